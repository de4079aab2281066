"""Say whether an airframe survives the loss of each rotor, and what to change."""

from __future__ import annotations

import argparse
import math
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from quadfail_ros.cli.options import add_settings

if TYPE_CHECKING:
    from quadfail_ros.airframe import Airframe
    from quadfail_ros.files.sdf.vehicle import StockVehicle
    from quadfail_ros.sim.survival import RotorLoss, Trial

GYRO_RANGE = math.radians(2000.0)  # of most flight controllers
WIDTH = 96


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "airframe", metavar="AIRFRAME", help="a shipped name, an airframe file or a Gazebo model"
    )
    parser.add_argument(
        "--write",
        metavar="FILE",
        type=Path,
        help="save it as a new airframe file, with what a Gazebo model left to guess",
    )
    parser.add_argument(
        "--gyro-range",
        metavar="RATE",
        default=GYRO_RANGE,
        help="where the gyro clips, in rad/s (default: %(default).1f, which is 2000°/s)",
    )
    parser.add_argument(
        "--height",
        metavar="METRES",
        default=1.0,
        help="the height that it may lose and still count as bearing a delay (default: 1)",
    )
    add_settings(parser, "change a controller parameter, as in law=paper or max_spin=25")


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from quadfail_ros.airframe import ROTORS
    from quadfail_ros.files.airframe import load_with_model
    from quadfail_ros.sim.flight import warm_up

    airframe, vehicle = load_with_model(arguments.airframe)
    trial = _trial(airframe, arguments)
    remarks = _remarks(vehicle) if vehicle else ""
    if arguments.write:
        _write(arguments.write, airframe, remarks)
    if remarks:
        print(remarks, end="\n\n", flush=True)
    warm_up(lambda message: print(message, file=sys.stderr))
    rotors = tqdm(ROTORS, "Flying", unit=" rotors", leave=False, disable=None)
    losses = [trial.lose(rotor) for rotor in rotors]
    print(_findings(trial, losses))
    return 0 if all(loss.survives for loss in losses) else 1


def _remarks(vehicle: StockVehicle) -> str:
    from quadfail_ros.files.text import printable

    remarks = list(vehicle.guesses)
    if abs(vehicle.centre).max() >= 0.001:
        centre = " ".join(f"{round(each, 4) + 0.0:g}" for each in vehicle.centre)
        remarks.append(
            f"The centre of mass is at {centre} in the model's frame. Odometry must be of that "
            "point: it is the OdometryPublisher's xyz_offset."
        )
    title = f"Taken from the Gazebo model in {vehicle.document.file}, with these guesses"
    return _section(printable(title), map(printable, remarks))


def _write(path: Path, airframe: Airframe, remarks: str) -> None:
    from quadfail_ros.errors import InputError
    from quadfail_ros.files.airframe import airframe_to_mapping
    from quadfail_ros.files.sdf.library import SUFFIXES
    from quadfail_ros.files.writer import to_yaml

    if path.suffix.lower() in SUFFIXES:
        raise InputError(f"--write: {path}: an airframe file is YAML; end its name in .yaml")
    heading = "".join(f"# {line}\n" for line in remarks.splitlines())
    try:
        with path.expanduser().open("x", encoding="utf-8") as file:
            file.write(heading + to_yaml(airframe_to_mapping(airframe)))
    except OSError as error:
        raise InputError(f"--write: {path}: {error.strerror}; choose another name") from None
    print(f"Wrote {path}", file=sys.stderr)


def _trial(airframe: Airframe, arguments: argparse.Namespace) -> Trial:
    from quadfail_ros.files.field import Field, Node
    from quadfail_ros.files.settings import setting_fields
    from quadfail_ros.sim.scenario_file import parse_parameters
    from quadfail_ros.sim.survival import Trial

    settings = {name: field.node for name, field in setting_fields(arguments.settings).items()}
    given = parse_parameters(Field(Node(settings), "--set"), airframe)
    gyro = Field.of(arguments.gyro_range, "--gyro-range")
    if (rate := gyro.number(above=0.0)) > 200.0:
        raise gyro.error("is in rad/s", f"{rate:g}°/s is {math.radians(rate):.1f}.")
    return Trial(airframe, given, rate, Field.of(arguments.height, "--height").number(above=0.0))


def _findings(trial: Trial, losses: Sequence[RotorLoss]) -> str:
    from quadfail_ros.analysis import advice
    from quadfail_ros.files.text import aligned, printable
    from quadfail_ros.sim.survival import FLIGHTS, MOST_LOST

    airframe, law = trial.airframe, trial.parameters["law"]
    changes = advice.changes(trial, losses)
    columns = [_column(trial, loss) for loss in losses]
    rows = [(label, *(column[label] for column in columns)) for label in columns[0]]
    conditions = (
        "The spin, tilt and margin are those of the hover that the robust law aims for. Flights "
        "are under field conditions: gusts, a vehicle that differs from its file, up to 20 ms of "
        f"delay and a sagging battery. A loss is survived if {FLIGHTS - MOST_LOST} of {FLIGHTS} "
        "flights have recovered after 15 s. A delay is borne if, in a typical flight, "
        f"told that late, the vehicle recovers and loses at most {trial.height:g} m."
    )
    verdict = textwrap.fill(advice.verdict(trial, losses, bool(changes)), WIDTH)
    return "\n\n".join(
        [
            f"{printable(airframe.name)}: {airframe.mass:g} kg, thrust {trial.lift:.2f} times its "
            f"weight, {law} law\n{verdict}",
            "\n".join(aligned(rows)),
            textwrap.fill(conditions, WIDTH, initial_indent="  ", subsequent_indent="  "),
            _section("What to change", changes or ["Nothing."]),
            _section(
                "The paper's theorems, which are about law=paper with ideal motors",
                advice.theorems(trial, losses),
            ),
        ]
    )


def _column(trial: Trial, loss: RotorLoss) -> dict[str, str]:
    from quadfail_ros.analysis.advice import metres
    from quadfail_ros.control.equilibrium import FASTEST_SPIN
    from quadfail_ros.sim.criteria import FIGURES
    from quadfail_ros.sim.survival import DELAYS

    hover, delay = loss.hover, loss.bearable_delay
    spin = abs(hover.spin) if hover else 0.0
    detection = FIGURES["detection_time"].show(loss.figures["detection_time"])
    bearable = "none" if delay is None else f"{'≥ ' * (delay == DELAYS[-1])}{1000 * delay:.0f} ms"
    slowly = loss.slow and loss.figures["recovered"]
    within = "yes" if loss.body_rate <= trial.gyro_range else "NO"
    return {
        "Failed rotor": str(loss.rotor),
        "Can hover": "yes" if loss.can_hover else "NO",
        "Spin": f"{'≥ ' * (spin >= FASTEST_SPIN)}{spin:.1f} rad/s" if hover else "",
        "Tilt": f"{math.degrees(hover.tilt):.1f}°" if hover else "",
        "Thrust margin": f"{hover.margin:.1%}" if hover else "",
        f"Within gyro range, {trial.gyro_range:.1f} rad/s": within if hover else "",
        "Detected after": detection if trial.parameters["detect_faults"] else "told",
        "Recovers in flight": "yes" if loss.survives else "too slowly" if slowly else "NO",
        "Flights recovered": f"{len(loss.recovered)} of {len(loss.flights)}",
        "Height lost": metres(loss.fall) if loss.recovered else "",
        "Bearable detection delay": bearable,
    }


def _section(title: str, paragraphs: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(WIDTH, initial_indent="  - ", subsequent_indent="    ")
    return "\n".join([title, *map(wrapper.fill, paragraphs)])
