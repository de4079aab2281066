"""From an airframe and parameter values to the numbers that a tick reads."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.allocation import design_allocator
from quadfail_ros.control.core import Core
from quadfail_ros.control.design import design_robust
from quadfail_ros.control.faults import MASKS, flyable
from quadfail_ros.jit import fill
from quadfail_ros.state import Mode
from quadfail_ros.vehicle import describe
from quadfail_ros import tuning as T

AFTER_FAILURE = {"continue": Mode.FLYING, "hold": Mode.HOLD, "land": Mode.LANDING}

# The parts of the core that `configure` alone writes, and that a snapshot can leave out.
SETTINGS = ("vehicle", "allocator", "paper", "gains", "flyable")

# A campaign builds the same controller thousands of times.
_allocator = lru_cache(maxsize=16)(design_allocator)
_robust = lru_cache(maxsize=16)(design_robust)


@lru_cache(maxsize=16)
def _flyable(airframe: Airframe) -> list[float]:
    return [float(flyable(airframe, mask)) for mask in range(MASKS)]


def configure(core: Core, airframe: Airframe, values: Mapping[str, Any]) -> None:
    """Write the settings, and leave the controller's memory as it is."""

    def named(names: str) -> dict[str, Any]:
        return {name: values[name] for name in names.split()}

    airframe = airframe.as_told()
    describe(airframe, core.vehicle)
    fill(core, named("odometry_timeout heading_bandwidth"))
    core.uses_paper_law = values["law"] == "paper"
    core.period = 1.0 / values["rate"]
    core.flyable = _flyable(airframe)
    fill(core.allocator, _allocator(airframe))

    fill(core.paper, named("k_q k_omega alpha delta tolerance k_1 k_2 a_1 b_1 a_2 b_2"))
    core.paper.smooth = values["error_function"] == "smooth"

    tables = _robust(airframe, values["rate"], values["attitude_bandwidth"], values["max_spin"])
    fill(core.robust, tables | named("position_bandwidth max_speed"))
    core.robust.t = [T.P[k] for k in T.RUN]

    fill(core.flight, named("take_off_height climb_speed landing_speed ground_height spin_up_rate"))
    core.flight.after_failure = int(AFTER_FAILURE[values["after_failure"]])

    # The angular acceleration that each newton of a rotor's thrust gives.
    leverage = np.linalg.norm(np.linalg.inv(airframe.inertia)[:2, :2] @ airframe.mixer[1:], axis=0)
    core.estimator.delay = values["odometry_delay"]
    core.estimator.bandwidth = T.P["obs"]
    core.estimator.max_angular_disturbance = float(leverage.max() * airframe.thrust_limits[1])
    core.detector.enabled = values["detect_faults"]
    core.detector.threshold = values["detection_threshold"]
    core.detector.hover_signature = float(leverage.mean() * airframe.weight / 4.0)
