"""The simulators by name. Light to import: a plant's code is loaded once it is chosen."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from quadfail_ros.errors import InputError

if TYPE_CHECKING:
    from quadfail_ros.sim.plant import Plant
    from quadfail_ros.sim.scenario import Scenario

BUILTIN = "builtin"
SIMULATORS = (BUILTIN, "gazebo-classic", "gazebo")
PX4 = "px4"  # no plant of its own: the built-in one, behind PX4 SITL


def prepare(simulator: str, announce: Callable[[str], object] = print) -> None:
    """Find a simulator and build what it needs, so that a missing one is reported early."""
    if simulator not in SIMULATORS:
        raise InputError(f"sim: {simulator!r} is not one of {', '.join(SIMULATORS)}")
    if simulator != BUILTIN:
        from quadfail_ros.sim import gazebo

        gazebo.prepare(simulator, announce)


def find_world(simulator: str, path: str | None) -> Path | None:
    """The user's own SDF world, if one is named."""
    if not path:
        return None
    if simulator == BUILTIN:
        raise InputError(f"world: {path} needs a Gazebo, and the simulator is {BUILTIN}")
    world = Path(path).expanduser()
    if not world.is_file():
        raise InputError(f"world: {path}: no such file")
    return world.resolve()


def open_plant(
    simulator: str, scenario: "Scenario", gui: bool = False, world: Path | None = None
) -> "Plant":
    """Start a prepared simulator with the scenario's vehicle in it. The caller closes it."""
    if simulator != BUILTIN:
        from quadfail_ros.sim import gazebo

        return gazebo.open_plant(simulator, scenario, gui, world)
    from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup

    return BuiltinPlant(PlantSetup.of(scenario))
