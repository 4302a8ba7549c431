"""What `voxcap gesture` and `voxcap gait` share: their arguments, and answering file by file."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from typing import Any

from voxcap.cli.motion_options import add_motion_options
from voxcap.workflows.clips import FileAnswer, Result

Answer = tuple[dict[str, Any], str]  # for --json, and for people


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


def printer(
    args: argparse.Namespace, key: str, describe: Callable[[Result], Answer]
) -> Callable[[FileAnswer[Result]], None]:
    """What prints each file's answer. A bad file gets an error, and a null `key` in the JSON."""

    def print_answer(answer: FileAnswer[Result]) -> None:
        if answer.result is None:
            print(f"error: {answer.error}", file=sys.stderr)
            show(args, ({"file": answer.file, key: None, "error": answer.error}, ""))
        else:
            record, text = describe(answer.result)
            show(args, ({"file": answer.file, **record}, f"{answer.file}: {text}"))

    return print_answer


def status(answers: Sequence[FileAnswer]) -> int:
    return int(any(answer.error is not None for answer in answers))


def show(args: argparse.Namespace, answer: Answer) -> None:
    if line := json.dumps(answer[0]) if args.json else answer[1]:
        print(line, flush=True)
