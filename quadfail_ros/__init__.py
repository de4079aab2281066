"""Keep a quadrotor flying after it loses a rotor. Importable without ROS."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from quadfail_ros.moved import OldNames

if TYPE_CHECKING:
    from quadfail_ros.airframe import Airframe
    from quadfail_ros.control.controller import FlightController
    from quadfail_ros.errors import InputError
    from quadfail_ros.estimation.estimator import StateEstimator
    from quadfail_ros.state import Command, Mode, Reference, State

__all__ = [
    "Airframe",
    "Command",
    "FlightController",
    "InputError",
    "Mode",
    "Reference",
    "State",
    "StateEstimator",
]

_HOMES = {
    "Airframe": "airframe",
    "FlightController": "control.controller",
    "InputError": "errors",
    "StateEstimator": "estimation.estimator",
}

sys.meta_path.insert(0, OldNames)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `quadfail --help` and the launch files do not wait for Numba.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'state')}"), name)
