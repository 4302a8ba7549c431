"""voxcap subject"""

import argparse
from pathlib import Path

from voxcap.cli.argument_types import names, whole_number
from voxcap.errors import log
from voxcap.workflows.subject import store_subject


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    summary = "learn one person's body from takes, for `track --subject` and `live --subject`"
    learn = actions.add_parser("learn", help=summary, description=summary)
    learn.add_argument("takes", type=Path, nargs="+", metavar="TAKE", help="in which they bend their knees and elbows")
    learn.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="such as p017.subject")
    learn.add_argument("--name", help="given in the output of tracking (default: the file's name without its ending)")
    learn.add_argument(
        "--person", type=whole_number(0, 1_000_000), metavar="N", help="their number, if a take shows several people"
    )
    learn.add_argument("--sensors", type=names, metavar="A,B,C", help="use only these sensors")
    learn.add_argument("--model", type=Path, metavar="FILE", help="a model from `voxcap train`")


def run(args: argparse.Namespace) -> None:
    subject = store_subject(
        args.takes, args.output, name=args.name, person=args.person, sensors=args.sensors, model=args.model
    )
    log.info("Stored %s, %.2f m tall in their shoes, in %s.", subject.name, subject.height_m, args.output)
