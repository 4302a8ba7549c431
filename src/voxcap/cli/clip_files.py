"""What `voxcap gesture` and `voxcap gait` share: their arguments, and answering file by file."""

import argparse
import json
import sys
from collections.abc import Callable
from typing import Any

from voxcap.analysis.clip import Clip
from voxcap.cli.motion_options import add_motion_options, person_from
from voxcap.errors import VoxcapError
from voxcap.motion.skeleton import Motion
from voxcap.progress import progress

Answer = tuple[dict[str, Any], str]  # for --json, and for people
ToClip = Callable[[Motion, str], Clip]


def add_action(
    actions: Any, handler: Callable[[argparse.Namespace], int | None], store: str, *, name: str = "", files: str = ""
) -> argparse.ArgumentParser:
    """A subcommand named and described by `handler`. `name` and `files` are the help for NAME and FILE..., if any."""
    summary = handler.__doc__ or ""
    parser = actions.add_parser(
        handler.__name__.strip("_"), help=summary[:1].lower() + summary[1:-1], description=summary
    )
    parser.set_defaults(handler=handler)
    parser.add_argument(store, metavar=store.upper(), help=f"the {store}'s file")
    if name:
        parser.add_argument("name", metavar="NAME", help=name)
    if files:
        parser.add_argument("files", metavar="FILE", nargs="+", help=files)
        add_motion_options(parser)
    return parser


def read_clips(args: argparse.Namespace, to_clip: ToClip = Clip.from_motion) -> list[Clip]:
    return [to_clip(person_from(path, args), path) for path in progress(args.files, "Reading", unit="file")]


def answer_each(
    args: argparse.Namespace, key: str, answer: Callable[[Clip], Answer], to_clip: ToClip = Clip.from_motion
) -> int:
    """Print each file's answer. A bad file gets an error and a null `key`, and does not stop the rest."""
    status = 0
    for path in args.files:
        try:
            record, text = answer(to_clip(person_from(path, args), path))
        except VoxcapError as error:
            print(f"error: {error}", file=sys.stderr)
            record, text, status = {key: None, "error": str(error)}, "", 1
        show(args, ({"file": path, **record}, text and f"{path}: {text}"))
    return status


def show(args: argparse.Namespace, answer: Answer) -> None:
    if line := json.dumps(answer[0]) if args.json else answer[1]:
        print(line, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
