"""The estimator on a real spin.

h250_no_commands.ulg, from the folder that QUADFAIL_LOGS names, is fed to `StateEstimator` in the
order of its stamps. The onboard attitude that it is compared with is no ground truth.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyulog import ULog
from scipy.spatial.transform import Rotation

from bench.table import Row
from quadfail_ros import StateEstimator
from quadfail_ros.state import Array
from quadfail_ros.wire.earth import LocalFrame

LOGS = Path(os.environ.get("QUADFAIL_LOGS") or Path(__file__).parents[2] / "shared" / "logs")
LOG = LOGS / "h250_no_commands.ulg"
GNSS_DELAY = 0.11  # s, PX4's default EKF2_GPS_DELAY
SPINNING = 10.0  # rad/s
TO_FLU = np.array([1.0, -1.0, -1.0])


class Comparison(NamedTuple):
    """Root mean squares through the spin."""

    seconds: float
    tilt: float  # degrees from the onboard attitude's
    position: Array  # innovations: east, north, up
    velocity: Array
    trusted: float  # the share of samples with both position and heading trusted


def rows(quick: bool) -> Iterator[Row]:
    if not LOG.exists():
        yield Row("Tilt through the spin", f"not measured: no {LOG.name} in QUADFAIL_LOGS")
        return
    found = compare(LOG)
    measure = f"Tilt from the onboard attitude, through {found.seconds:.0f} s of spin"
    yield Row(measure, f"{found.tilt:.1f}° RMS", "", "≤ 5°", found.tilt <= 5.0)
    for name, unit in ("position", "m"), ("velocity", "m/s"):
        sizes = ", ".join(f"{each:.2f}" for each in getattr(found, name))
        yield Row(f"GNSS {name} innovations: east, north, up", f"{sizes} {unit} RMS")


def compare(
    path: Path, delay: float = GNSS_DELAY, without: tuple[str, ...] = (), **settings: Any
) -> Comparison:
    """`without` leaves out "field", "height" or "sigmas". The rest is `StateEstimator`'s."""
    log = ULog(str(path))
    imu, compass, gnss, air, attitude = (
        log.get_dataset(name).data
        for name in (
            "sensor_combined",
            "vehicle_magnetometer",
            "vehicle_gps_position",
            "vehicle_air_data",
            "vehicle_attitude",
        )
    )
    gyro, force = (_columns(imu, name) * TO_FLU for name in ("gyro_rad", "accelerometer_m_s2"))
    field = _columns(compass, "magnetometer_ga") * TO_FLU
    places = np.column_stack((gnss["lat"] * 1e-7, gnss["lon"] * 1e-7, gnss["alt"] * 1e-3))
    frame = LocalFrame(*places[0])
    velocities = np.column_stack((gnss["vel_e_m_s"], gnss["vel_n_m_s"], -gnss["vel_d_m_s"]))
    sigmas = np.column_stack((gnss["eph"], gnss["eph"], gnss["epv"])) * ("sigmas" not in without)
    speed_sigmas = gnss["s_variance_m_s"] * ("sigmas" not in without)  # a σ, despite its name
    streams = {"imu": imu, "field": compass, "fix": gnss, "height": air}
    events = sorted(
        (stamp * 1e-6, kind, index)
        for kind, data in streams.items()
        for index, stamp in enumerate(data["timestamp"].tolist())
        if kind not in without
    )
    start, end = imu["timestamp"][np.abs(gyro[:, 2]) > SPINNING][[0, -1]] * 1e-6

    settings.setdefault("declination", math.radians(log.initial_parameters["ATT_MAG_DECL"]))
    estimator, samples, innovations = StateEstimator(**settings), [], []
    for time, kind, index in events:
        if kind == "imu":
            estimator.add_imu(time, gyro[index], force[index])
            if start <= time <= end and (state := estimator.state):
                trusted = state.position_trusted and state.heading_trusted
                samples.append((time, *state.rotation[2], trusted))
        elif kind == "field":
            estimator.add_magnetic_field(time, field[index])
        elif kind == "height":
            estimator.add_height(time, air["baro_alt_meter"][index])
        else:
            estimator.add_fix(
                time - delay,
                frame.to_local(*places[index]),
                velocities[index],
                position_sigma=sigmas[index],
                velocity_sigma=speed_sigmas[index],
            )
            if start <= time <= end:
                sources = estimator.status.sources
                innovations.append([sources[name].innovation for name in ("position", "velocity")])

    times, ups, trust = np.split(np.array(samples), [1, 4], axis=1)
    nearest = np.searchsorted(attitude["timestamp"] * 1e-6, times[:, 0] - 1e-7)
    onboard = Rotation.from_quat(_columns(attitude, "q", (1, 2, 3, 0))[nearest]).as_matrix()
    cosines = (ups * -onboard[:, 2] * TO_FLU).sum(axis=1)  # of up, as each sees it from the body
    tilt = math.degrees(math.sqrt(np.mean(np.arccos(np.clip(cosines, -1.0, 1.0)) ** 2)))
    position, velocity = np.sqrt(np.mean(np.square(innovations), axis=0))
    return Comparison(float(np.ptp(times)), tilt, position, velocity, float(trust.mean()))


def _columns(data: dict[str, Array], name: str, order: tuple[int, ...] = (0, 1, 2)) -> Array:
    return np.column_stack([data[f"{name}[{index}]"] for index in order]).astype(float)
