"""Keep a quadrotor flying after it loses a rotor."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.text import printable

COMMANDS = ("fly", "replay", "report", "check", "campaign", "identify", "diagnose")
EXIT_CODES = "exit status: 0 success, 1 a flight or check that failed, 2 bad input"


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Make the parser; each command is the module of that name in this package."""
    parser = argparse.ArgumentParser(prog="quadfail", description=__doc__, epilog=EXIT_CODES)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in commands:
        module = importlib.import_module(f"quadfail_ros.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, epilog=EXIT_CODES
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    argv = sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.encoding.startswith("utf"):
        sys.stdout.reconfigure(errors="replace")  # a locale may have no ≤ or °
    named = [name for name in argv[:1] if name in COMMANDS]
    arguments = build_parser(named or COMMANDS).parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        message, status = f"error: {error}", 2
    except (RunError, OSError) as error:
        message, status = f"error: {error}", 1
    except KeyboardInterrupt:
        message, status = "interrupted", 1
    message = "\n".join(map(printable, message.split("\n")))  # it may quote a file
    print(f"quadfail {arguments.command}: {message}", file=sys.stderr)
    return status
