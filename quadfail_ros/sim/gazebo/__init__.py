"""Gazebo Classic 11 and gz-sim as plants. A simulator is "gazebo-classic" or "gazebo"."""

from collections.abc import Callable
from pathlib import Path

from quadfail_ros.errors import InputError
from quadfail_ros.sim.gazebo.installations import find_installation
from quadfail_ros.sim.gazebo.plant import GazeboPlant
from quadfail_ros.sim.gazebo.plugin import build_plugin
from quadfail_ros.sim.gazebo.sdf import flight_world
from quadfail_ros.sim.plant import PlantSetup
from quadfail_ros.sim.scenario import Scenario


def unavailable_reason(simulator: str) -> str | None:
    """Why this Gazebo cannot be used and what to install, or None if it is here."""
    try:
        find_installation(simulator)
    except InputError as error:
        return str(error)
    return None


def prepare(simulator: str, announce: Callable[[str], object] = print) -> Path:
    """Find a Gazebo and build the plugin for it, unless that is done. Gives the plugin's folder."""
    return build_plugin(find_installation(simulator), announce)


def open_plant(
    simulator: str, scenario: Scenario, gui: bool = False, world: Path | None = None
) -> GazeboPlant:
    """Start a server with the scenario's vehicle in it. The caller closes the plant.

    `world` is an SDF file to fly in instead; the vehicle, its start, its aerodynamics and the
    steady wind are then its own.
    """
    source = world or flight_world(PlantSetup.of(scenario), scenario.rate, simulator=simulator)
    return GazeboPlant(find_installation(simulator), source, gui, scenario.world.wind)
