"""Fit an airframe file to a flight log: a rosbag2 or a PX4 ULog."""

import argparse
from pathlib import Path

from quadfail_ros.cli.options import add_log_options, log_options
from quadfail_ros.errors import InputError
from quadfail_ros.files.outputs import refuse_existing, unused_name, write_new
from quadfail_ros.files.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", type=Path, help="a rosbag2, or a PX4 .ulg file")
    parser.add_argument(
        "--airframe",
        metavar="ROUGH",
        required=True,
        help="an airframe with the right mass, rotor positions and limits; the rest may be guesses",
    )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the new airframe file"
    )
    parser.add_argument(
        "--report",
        metavar="FILE",
        type=Path,
        help="the new HTML report (default: named as --out, with .html)",
    )
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    refuse_existing(args.out)
    report = args.report or unused_name(args.out.with_suffix(".html"))
    refuse_existing(report)
    if report.resolve() == args.out.resolve():
        raise InputError(f"{args.out}: the airframe file and the report need a name each")

    from quadfail_ros.analysis.identification import airframe_text, identify_log, render, summary
    from quadfail_ros.analysis.logs import read_log
    from quadfail_ros.files.airframe import load_airframe

    rough = load_airframe(args.airframe)
    findings = identify_log(read_log(args.log, rough, log_options(args)), rough)
    text, page = airframe_text(findings), render(findings)
    write_new(args.out, text)
    write_new(report, page)
    print(summary(findings), end="\n\n")
    print(f"Airframe: {printable(str(args.out))}\nReport: {printable(str(report))}")
    return 0
