"""Tools for Gazebo: `python -m quadfail_ros.sim.gazebo COMMAND`."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from quadfail_ros import resources
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.sim import gazebo
from quadfail_ros.sim.gazebo import agreement, sdf
from quadfail_ros.sim.gazebo.installations import SIMULATORS
from quadfail_ros.sim.gazebo.shipped import shipped_files
from quadfail_ros.sim.gazebo.window import SUFFIXES
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.simulators import BUILTIN


def plugin(arguments: argparse.Namespace) -> None:
    """Build the rotor plugin, unless that is done, and print its folder."""
    print(gazebo.prepare(arguments.simulator, _note))


def model(arguments: argparse.Namespace) -> None:
    """Write an airframe's model folder, and for each Gazebo a world that includes it."""
    airframe = load_airframe(arguments.airframe)
    name = sdf.model_name(airframe)
    files = {f"{name}/{file}": text for file, text in sdf.model_files(airframe).items()}
    for simulator, suffix in SUFFIXES.items():
        files[name + suffix] = sdf.airfield_world(airframe, simulator)
    for file in files:
        if (arguments.folder / file).exists():
            raise InputError(f"{arguments.folder / file} exists; move it, or choose another folder")
    _write(arguments.folder, files)


def generate(arguments: argparse.Namespace) -> None:
    """Write the package's own models/ and worlds/ again."""
    _write(resources.share_directory(), shipped_files())


def compare(arguments: argparse.Namespace) -> None:
    """Fly scenarios in every simulator that is here, and print how far apart they get."""
    scenarios = [
        load_scenario(name) for name in arguments.scenario or resources.shipped("scenarios")
    ]
    simulators = [BUILTIN]
    for simulator in SIMULATORS:
        if reason := gazebo.unavailable_reason(simulator):
            _note(reason)
        else:
            gazebo.prepare(simulator, _note)
            simulators.append(simulator)
    if simulators == [BUILTIN]:
        raise InputError("there is no Gazebo to compare the built-in plant with")
    for line in agreement.table(scenarios, simulators):
        print(line, flush=True)


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m quadfail_ros.sim.gazebo")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    parsers = {}
    for run in (plugin, model, compare, generate):
        parsers[run] = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        parsers[run].set_defaults(run=run)
    parsers[plugin].add_argument("simulator", choices=SIMULATORS)
    parsers[model].add_argument("airframe", metavar="AIRFRAME", help="a shipped name, or a path")
    parsers[model].add_argument("folder", metavar="DIR", type=Path)
    parsers[compare].add_argument(
        "scenario", metavar="SCENARIO", nargs="*", help="default: all that are shipped"
    )
    arguments = parser.parse_args(words)
    try:
        arguments.run(arguments)
    except (InputError, RunError) as error:
        _note(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    return 0


def _note(text: str) -> None:
    print(text, file=sys.stderr)


def _write(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        path = folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: cannot write there: {error.strerror}") from None
        print(path)


if __name__ == "__main__":
    sys.exit(main())
