"""voxcap check"""

import argparse
import json
from pathlib import Path

from voxcap.calibration.rig import read_rig
from voxcap.capture.rig_matching import is_calibrated
from voxcap.cli.argument_types import names
from voxcap.errors import log
from voxcap.tracking.rig.finding import Finding
from voxcap.workflows.check import check_take


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("take", type=Path, metavar="TAKE", help="a take's folder")
    parser.add_argument("-o", "--output", type=Path, metavar="RIG", help="write the corrected rig to this file")
    parser.add_argument("--json", action="store_true", help="give the findings as JSON")
    parser.add_argument("--rig", type=Path, help="a rig to check in place of the take's own")
    parser.add_argument("--sensors", type=names, metavar="A,B,C", help="check only these sensors")


def run(args: argparse.Namespace) -> int:
    result = check_take(args.take, rig=args.rig and read_rig(args.rig), sensors=args.sensors, output=args.output)
    if args.json:
        print(json.dumps({"findings": [_document(finding) for finding in result.findings]}, indent=1))
    else:
        for finding in result.findings:
            print(f"{finding.severity} ({finding.kind}): {finding.message}")
        if not result.has_fault:
            print(f"No fault was found in {args.take}.")
    if args.output is not None and is_calibrated(result.rig):
        left = {each.kind for each in result.findings if each.severity == "fault" and not each.is_mended}
        log.info("Wrote %s.%s", args.output, f" A rig cannot put right: {', '.join(sorted(left))}." if left else "")
    return int(result.has_fault)


def _document(finding: Finding) -> dict[str, object]:
    fields = {key: getattr(finding, key) for key in ("kind", "sensor", "severity", "message")}
    return fields if finding.offset_s is None else fields | {"offset_s": finding.offset_s}
