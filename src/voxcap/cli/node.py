"""`voxcap node`: make the lab's key, or offer this computer's sensors to another one."""

import argparse
from pathlib import Path

from voxcap.capture.network.address import DEFAULT_PORT, Address
from voxcap.capture.network.keys import write_new_key
from voxcap.cli.argument_types import names
from voxcap.cli.sensor_options import add_library_argument, address, stop_request
from voxcap.errors import log
from voxcap.workflows.node import serve_node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    key = actions.add_parser("key", help="make the key that a lab's computers share")
    key.add_argument("-o", "--output", required=True, type=Path, metavar="FILE", help="a new file")
    serve = actions.add_parser("serve", help="offer this computer's sensors, until Ctrl-C")
    serve.add_argument("--key", required=True, type=Path, metavar="FILE", help="the file from `voxcap node key`")
    serve.add_argument(
        "--listen",
        type=address,
        default=Address("127.0.0.1", DEFAULT_PORT),
        metavar="HOST:PORT",
        help="this computer's address on the lab's network (default: %(default)s, which no other computer can reach)",
    )
    serve.add_argument("--replay", type=Path, metavar="TAKE", help="play a take in place of the sensors")
    serve.add_argument("--sensors", type=names, metavar="A,B", help="only these of the take's sensors")
    add_library_argument(serve)


def run(args: argparse.Namespace) -> None:
    if args.action == "key":
        write_new_key(args.output)
        log.info("Wrote %s. Copy it to each of the lab's computers, and to nowhere else.", args.output)
        return
    with stop_request() as stopping:
        serve_node(
            args.key, args.listen, stopping, replay=args.replay, names=args.sensors, k4a_library=args.k4a_library
        )
