"""The processes of a flight, described once for `quadfail fly` and for the launch files."""

import json
import re
import shutil
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from quadfail_ros.errors import InputError
from quadfail_ros.resources import share_directory

PACKAGE = "quadfail_ros"
MODULES = {
    "controller_node": "quadfail_ros.nodes.controller_node",
    "estimator_node": "quadfail_ros.nodes.estimator_node",
    "px4_node": "quadfail_ros.nodes.px4_node",
    "sim_node": "quadfail_ros.cli.sim_node",
    "view_node": "quadfail_ros.nodes.view_node",
}

# Two lines of the simulator's log, which `quadfail fly` reads.
COMPLETE = "the flight is complete"
PROGRESS = re.compile(r"flown ([\d.]+) of")


def progress_line(flown: float, duration: float) -> str:
    return f"flown {flown:.2f} of {duration:g} s"


@dataclass(frozen=True)
class Process:
    """One node. `essential` says that its end is the end of the run."""

    executable: str
    package: str = PACKAGE
    namespace: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    parameter_files: tuple[str, ...] = ()  # a later one wins, and `parameters` over all
    arguments: tuple[str, ...] = ()
    remappings: Mapping[str, str] = field(default_factory=dict)
    essential: bool = True
    expendable: bool = False  # the flight goes on if it is killed from outside

    def program(self) -> list[str]:
        """The start of its command line. Our own nodes run in this Python, however installed."""
        if self.package != PACKAGE:
            return [self.executable]
        # With -m, a folder or file where the user stands could pass for one of our imports.
        in_checkout = Path.cwd() == Path(__file__).resolve().parents[2]
        leave = "" if in_checkout else "sys.path = [each for each in sys.path if each]; "
        start = f"from {MODULES[self.executable]} import main; sys.exit(main())"
        return [sys.executable, "-c", f"import sys; {leave}{start}"]

    def command(self) -> list[str]:
        """The command line, for starting it without launch."""
        options = [word for file in self.parameter_files for word in ("--params-file", file)]
        for name, target in {"__ns": self.namespace or "/", **self.remappings}.items():
            options += ["-r", f"{name}:={target}"]
        for name, value in self.parameters.items():
            options += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return [*self.program(), *self.arguments, "--ros-args", *options]


def absolute_namespace(namespace: str, outer: str = "") -> str:
    """A namespace with its leading slash, or nothing for the root. A relative one is in `outer`."""
    name = namespace.strip("/")
    if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError(
            f"namespace: {namespace!r} may hold letters, digits and underscores, "
            "and may not start with a digit"
        )
    outer = "" if namespace.startswith("/") else outer.rstrip("/")
    # An including launch file shares its arguments, and often pushes one of this very name.
    return outer if not name or outer.endswith(f"/{name}") else f"{outer}/{name}"


def fate(status: int) -> str:
    """How a process ended, to follow its name."""
    if status < 0:
        return f"was killed by {signal.Signals(-status).name}"
    return f"failed with exit status {status}" if status else "was stopped from outside"


def sitl(
    scenario: Path,
    *,
    on_ground: bool,
    sim: str,
    namespace: str = "",
    bag: Path | None = None,
    world: Path | None = None,
    gui: bool = False,
    parameter_files: Sequence[str] = (),
    warn: Callable[[str], object] = print,
    raw_sensors: bool = False,
    **simulator_parameters: Any,
) -> list[Process]:
    """The simulator, the controller, with `raw_sensors` the estimator, and with `gui` RViz."""
    flight = {"scenario": str(scenario.resolve())}
    paths = {
        name: str(path.resolve()) for name, path in (("record", bag), ("world", world)) if path
    }
    # Two simulators cannot share a clock, so each keeps its own in its namespace.
    clock = {"/clock": f"{namespace}/clock"} if namespace else {}
    node = partial(
        Process, namespace=namespace, parameter_files=(*parameter_files,), remappings=clock
    )
    settings = {**flight, **paths, "sim": sim, "gui": gui, **simulator_parameters}
    return [
        node("sim_node", parameters=settings),
        # Where the vehicle starts is the scenario's to say, whatever the parameter file does.
        node("controller_node", parameters={**flight, "start_on_ground": on_ground}),
        *([node("estimator_node", parameters=flight)] if raw_sensors else []),
        *(_rviz(namespace, {"use_sim_time": True}, clock, warn) if gui else []),
    ]


def px4_sitl(nodes: Sequence[Process], setup: Path, parameters: Mapping[str, Any]) -> list[Process]:
    """The nodes of `sitl` with PX4 behind the simulator, and px4_node as their controller."""
    simulator, controller, *others = nodes
    return [
        replace(simulator, parameters={**simulator.parameters, "px4": str(setup.resolve())}),
        replace(controller, executable="px4_node", parameters=parameters, expendable=True),
        *others,
    ]


def controller(
    parameters: Mapping[str, Any],
    *,
    namespace: str = "",
    parameter_files: Sequence[str] = (),
    remappings: Mapping[str, str] | None = None,
    gui: bool = False,
    warn: Callable[[str], object] = print,
    executable: str = "controller_node",
) -> list[Process]:
    """The controller of a vehicle that is not simulated here, then with `gui` its live view."""
    node = partial(Process, namespace=namespace, remappings=remappings or {})
    nodes = [node(executable, parameters=parameters, parameter_files=(*parameter_files,))]
    if gui:
        clock = {"use_sim_time": parameters.get("use_sim_time", False)}
        nodes += [node("view_node", essential=False), *_rviz(namespace, clock, {}, warn)]
    return nodes


def estimator(
    parameters: Mapping[str, Any],
    *,
    namespace: str = "",
    parameter_files: Sequence[str] = (),
    remappings: Mapping[str, str] | None = None,
) -> Process:
    """The estimator of a vehicle that is not simulated here."""
    files = (*parameter_files,)
    return Process("estimator_node", PACKAGE, namespace, parameters, files, (), remappings or {})


def _rviz(
    namespace: str,
    parameters: Mapping[str, Any],
    remappings: Mapping[str, str],
    warn: Callable[[str], object],
) -> list[Process]:
    """RViz with the shipped configuration, where it is installed."""
    if not shutil.which("rviz2"):
        warn("rviz2 is not installed, so there is no RViz window")
        return []
    arguments = ("-d", str(share_directory() / "config" / "quadfail.rviz"))
    return [Process("rviz2", "rviz2", namespace, parameters, (), arguments, remappings, False)]
