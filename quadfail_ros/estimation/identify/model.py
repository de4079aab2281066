"""The accelerations that a vehicle would have had in a log, for given values of its unknowns.

Besides the figures of an airframe file, it has what would otherwise be taken for them: the wind,
what the air does to the rotors, and a battery that sags.
"""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.signal import butter, lfilter

from quadfail_ros.airframe import Airframe, FixedPitch
from quadfail_ros.estimation.identify.recording import thrusts_of
from quadfail_ros.estimation.identify.steps import FORCE, HEAVE, LEVEL, TICK, TURNING, Steps
from quadfail_ros.state import GRAVITY, Array

AIR_DENSITY = 1.225  # kg/m³
RADIUS_PER_SPACING = 0.4  # where the file gives no rotor radius
FAINT_DRAG = 0.05  # 1/s, under which the drag on a vehicle no longer tells of gusts
FLAT = 0.87  # a quadrotor's moment of inertia about z, over the sum of the other two

Key = tuple[float, ...]


class Unknowns(NamedTuple):
    """Those marked ln are the logarithm of a multiple of the rough file's figure."""

    thrust: float = 0.0  # ln, at the start of the flight
    roll_inertia: float = 0.0  # ln
    pitch_inertia: float = 0.0  # ln
    flatness: float = 0.0  # ln of a multiple of FLAT
    product_xy: float = 0.0  # each over the geometric mean of its two moments
    product_xz: float = 0.0
    product_yz: float = 0.0
    torque: float = 0.0  # ln
    rotor_share: float = 0.0  # a rotor's inertia, over the body's about z: only that ratio shows
    lag: float = 0.0  # s, the mean of up and down
    lag_skew: float = 0.0  # the share by which down is slower, and up quicker
    delay: float = 0.0  # s, from a command's stamp to that of the answer, less the gyro's filter
    centre_x: float = 0.0  # m from where the file has it
    centre_y: float = 0.0
    drag_x: float = 0.0  # 1/s
    drag_y: float = 0.0
    drag_z: float = 0.0
    roll_damping: float = 0.0  # 1/s
    pitch_damping: float = 0.0
    yaw_damping: float = 0.0
    # No file holds the rest.
    sag: float = 0.0  # the share of thrust that is lost from the first step to the last
    wind_x: float = 0.0  # m/s, in the world
    wind_y: float = 0.0
    updraught: float = 0.0  # m/s, in the mean
    updraught_rise: float = 0.0  # and from the first step to the last
    inflow: float = 0.0  # the share of thrust that is lost to a hover's induced velocity
    wake: float = 0.0  # ln of a multiple of that velocity, as the rotors' size gives it
    edgewise: float = 0.0  # the share of thrust that is gained at an airspeed of as much
    flapping: float = 0.0  # the nose-up moment at that airspeed, over weight × arm
    skewing: float = 0.0  # and a part of it that fades with airspeed
    sweeping: float = 0.0  # likewise, from the arm that a turn sweeps into the air as fast
    yaw_trim: float = 0.0  # the yaw torque of tilted motors, over weight × arm
    heave_gain: float = 0.0  # the share by which thrust rises more steeply than by the file
    heave_lead: float = 0.0  # s by which the specific force is ahead of the gyro
    velocity_lag: float = 0.0  # s, where the force is taken from a velocity that was filtered
    imu_x: float = 0.0  # m from the centre of mass
    imu_y: float = 0.0
    imu_z: float = 0.0
    bias_x: float = 0.0  # m/s², of the accelerometer, or from an attitude that is not quite level
    bias_y: float = 0.0


def arm_of(airframe: Airframe) -> float:
    return float(np.mean([math.hypot(*rotor.position[:2]) for rotor in airframe.rotors]))


def lags_of(airframe: Airframe) -> tuple[float, float]:
    """Up and down."""
    rotors = airframe.propulsion
    if isinstance(rotors, FixedPitch):
        return rotors.time_constant_up, rotors.time_constant_down
    return rotors.lag, rotors.lag


def products_of(airframe: Airframe) -> list[float]:
    """xy, xz and yz, each over the geometric mean of its two moments."""
    roots = np.sqrt(np.diag(airframe.inertia))
    return (airframe.inertia / np.outer(roots, roots))[np.triu_indices(3, 1)].tolist()


def inertia_of(rough: Airframe, x: Unknowns) -> Array:
    roll = rough.inertia[0][0] * math.exp(x.roll_inertia)
    pitch = rough.inertia[1][1] * math.exp(x.pitch_inertia)
    roots = np.sqrt([roll, pitch, FLAT * (roll + pitch) * math.exp(x.flatness)])
    xy, xz, yz = x.product_xy, x.product_xz, x.product_yz
    return np.outer(roots, roots) * [[1.0, xy, xz], [xy, 1.0, yz], [xz, yz, 1.0]]


def reactions_of(airframe: Airframe, actuators: Array) -> Array:
    """Each rotor's drag torque."""
    rotors = airframe.propulsion
    if isinstance(rotors, FixedPitch):
        return rotors.torque_coefficient * actuators**2
    profile, induced, linear = rotors.drag_coefficients
    return rotors.speed * ((profile + induced * actuators**2) * rotors.speed + linear * actuators)


def follow(commands: Array, up: float, down: float, fastest: float) -> Array:
    """Actuators at each tick's end, behind a first-order lag and a limit on their rate.

    Once each tick's lag is known the recursion is a banded system, and its solution tells the lags.
    """
    goal = commands.T.ravel()
    first = np.arange(0, len(goal), len(commands))
    rising, falling = (math.exp(-TICK / max(lag, 1e-9)) for lag in (up, down))
    kept, band = np.full(len(goal), (rising + falling) / 2.0), np.ones((2, len(goal)), order="F")
    for _ in range(1 if up == down and fastest == math.inf else 4):
        kept[first] = 0.0
        band[1, :-1] = -kept[1:]
        state = dtbtrs(band, (1.0 - kept) * goal, uplo="L", diag="U")[0]
        gap = goal - np.roll(state, 1)
        kept = np.where(gap > 0.0, rising, falling)
        if fastest < math.inf:
            kept = np.maximum(kept, 1.0 - fastest * TICK / (np.abs(gap) + 1e-12))
    return state.reshape(4, -1).T


class Model:
    """Each stage remembers its last results, as most unknowns change only the last stage."""

    def __init__(self, steps: Steps, rough: Airframe, gyro_filter: float | None = None) -> None:
        self.gyro_filter = gyro_filter  # Hz, of a second-order Butterworth
        self.steps, self.rough, self.arm = steps, rough, arm_of(rough)
        self.places = np.array([rotor.position[:2] for rotor in rough.rotors])
        self.signs = np.array([rotor.sign for rotor in rough.rotors])
        spacing = min(math.dist(*pair) for pair in combinations(self.places, 2))
        self.radius = rough.propulsion.rotor_radius or RADIUS_PER_SPACING * spacing
        self.induced = math.sqrt(rough.weight / (8.0 * AIR_DENSITY * math.pi * self.radius**2))
        self.progress = (steps.time - steps.time[0]) / (steps.time[-1] - steps.time[0])
        self.middle_rates = steps.rates + steps.measured[:, TURNING] * steps.duration[:, None] / 2
        self._actuators = lru_cache(4)(self._find_actuators)
        self.rotors = lru_cache(5)(self._find_rotors)
        self._air = lru_cache(8)(self._find_air)
        self._lift = lru_cache(16)(self._find_lift)

    def accelerations(self, x: Unknowns) -> Array:
        """In the columns of `Steps.measured`."""
        steps, rough = self.steps, self.rough
        motors = x.lag, x.lag_skew, x.delay
        wind = x.wind_x, x.wind_y, x.updraught, x.updraught_rise
        air = wind, (x.drag_x, x.drag_y), (x.bias_x, x.bias_y)
        _, reactions, speeds, spin_up = self.rotors(*motors)
        steady_air, airspeed = self._air(*air)
        lifting = x.thrust, x.sag, x.inflow, x.wake, x.edgewise
        thrusts, skew = self._lift(motors, air, *lifting)
        total = thrusts.sum(axis=1)

        moment = rough.weight * self.arm
        nose_up = moment * (x.flapping + x.skewing * skew) / self.induced
        ahead, left = (thrusts @ (self.places - (x.centre_x, x.centre_y))).T
        yaw = math.exp(x.torque) * (1.0 - x.sag * self.progress) * (reactions @ self.signs)
        inertia, (p, q, r) = inertia_of(rough, x), self.middle_rates.T
        rotor_inertia = x.rotor_share * inertia[2, 2]
        yaw += rotor_inertia * (spin_up @ self.signs) + moment * x.yaw_trim
        hx, hy, hz = inertia @ self.middle_rates.T
        hz -= rotor_inertia * (speeds @ self.signs)
        swept = moment * x.sweeping * r * self.arm / self.induced**2
        forward, sideways, _ = airspeed.T
        torque = (
            left + nose_up * sideways - swept * forward - (q * hz - r * hy),
            -ahead - nose_up * forward - swept * sideways - (r * hx - p * hz),
            yaw - (p * hy - q * hx),
        )

        result = np.empty_like(steps.measured)
        # By the trapezoidal rule, solved for the step's end, whose noise must not predict itself.
        damping = np.array([x.roll_damping, x.pitch_damping, x.yaw_damping])
        turning = (np.linalg.inv(inertia) @ torque).T - damping * steps.rates
        result[:, TURNING] = turning / (1.0 + damping * steps.step / 2.0)
        result[:, LEVEL] = (x.bias_x, x.bias_y) - steady_air[:, :2] * (x.drag_x, x.drag_y)
        result[:, LEVEL] += x.velocity_lag * GRAVITY * steps.rates[:, 1::-1] * (-1.0, 1.0)
        heave = total / rough.mass - x.drag_z * airspeed[:, 2]
        rising = np.diff(heave, prepend=heave[0]) / steps.step  # from the past alone
        heave += x.heave_gain * (heave - heave.mean())
        result[:, HEAVE] = heave + (x.heave_lead - x.velocity_lag) * rising
        if any(imu := (x.imu_x, x.imu_y, x.imu_z)):
            lever = np.cross(np.eye(3), imu)
            result[:, FORCE] += result[:, TURNING] @ lever
            result[:, FORCE] += np.cross(self.middle_rates, self.middle_rates @ lever)
        return result

    def airspeed(self, x: Unknowns) -> float:
        """The RMS in the mean wind, over the rotors' induced velocity in hover."""
        through = self.steps.velocity - (x.wind_x, x.wind_y, x.updraught)
        return math.sqrt((through**2).sum(axis=1).mean()) / self.induced

    def _find_actuators(self, lag: float, skew: float) -> Array:
        """At each tick's edge: integrals of thrust and of torque in still air, and the speeds."""
        rotors, commands = self.rough.propulsion, self.steps.commands
        fastest = getattr(rotors, "max_pitch_rate", None) or math.inf
        ends = follow(commands, lag * (1.0 - skew), lag * (1.0 + skew), fastest)
        edges = np.vstack([ends[:1], ends])
        # An exponential's mean over a tick lies nearer to its end than its start.
        ticks = TICK / max(lag, 1e-9)
        late = 1.0 / -math.expm1(-ticks) - 1.0 / ticks
        within = edges[:-1] + late * np.diff(edges, axis=0)
        loads = np.hstack([thrusts_of(self.rough, within), reactions_of(self.rough, within)])
        integrals = TICK * np.cumsum(np.vstack([np.zeros(8), loads]), axis=0)
        speeds = edges if isinstance(rotors, FixedPitch) else np.full_like(edges, rotors.speed)
        table = np.hstack([integrals, speeds])
        if self.gyro_filter and self.gyro_filter < 0.5 / TICK:
            table = lfilter(*butter(2, self.gyro_filter, fs=1.0 / TICK), table, axis=0)
        return table

    def _find_rotors(self, lag: float, skew: float, delay: float) -> tuple[Array, ...]:
        """Over each step: thrust and torque by the rough file, speed, and its rate of change."""
        table, steps = self._actuators(lag, skew), self.steps

        def sampled(places: Array) -> Array:
            whole, part = np.divmod(places - delay / TICK, 1.0)
            rows = whole.astype(int)
            sums = np.einsum("ng,ngc->nc", 1.0 - part, table[rows])
            return (sums + np.einsum("ng,ngc->nc", part, table[rows + 1])) / places.shape[1]

        before, after = sampled(steps.before), sampled(steps.after)
        slopes = (after - before) / steps.duration[:, None]
        return slopes[:, :4], slopes[:, 4:8], (before + after)[:, 8:] / 2.0, slopes[:, 8:]

    def _find_air(self, wind: Key, drag: Key, bias: Key) -> tuple[Array, Array]:
        """The body's airspeed in the mean wind, and with the gusts that its drag gives away."""
        steps, mean_drag = self.steps, sum(drag) / 2.0
        through = steps.velocity - wind[:3]
        through[:, 2] -= wind[3] * (self.progress - 0.5)
        steady = np.einsum("nji,nj->ni", steps.rotation, through)
        push = steps.measured[:, LEVEL] + steady[:, :2] * drag - bias
        push = steps.block_means(np.einsum("nij,nj->ni", steps.rotation[:, :2, :2], push))
        middles = steps.block_means(steps.time[:, None])[:, 0]
        gusts = np.column_stack([np.interp(steps.time, middles, each) for each in push.T])
        gusts *= mean_drag**2 / math.hypot(mean_drag, FAINT_DRAG) ** 3
        return steady, steady - np.einsum("nji,nj->ni", steps.rotation[:, :2], gusts)

    def _find_lift(
        self,
        motors: Key,
        air: tuple[Key, ...],
        thrust: float,
        sag: float,
        inflow: float,
        wake: float,
        edgewise: float,
    ) -> tuple[Array, Array]:
        """Each rotor's thrust, by blade elements with momentum inflow; and the wake's skew.

        Thrust is in units of that in hover, and speeds in units of the induced velocity there.
        """
        share = self.rough.weight / 4.0
        supply = math.exp(thrust) * (1.0 - sag * self.progress) / share
        still = self.rotors(*motors)[0] * supply[:, None]
        airspeed = self._air(*air)[1] / (self.induced * math.exp(wake))
        across, along = (airspeed[:, :2] ** 2).sum(axis=1, keepdims=True), airspeed[:, 2:]
        # Momentum theory fails where a rotor sinks into its wake; the last term keeps one root.
        around = across + np.minimum(along, 0.0) ** 2 / 8.0 + 1e-6
        at_rest = np.sign(still) * np.sqrt(np.abs(still))
        loss = inflow * (1.0 if self.rough.variable_pitch else np.abs(at_rest)) + 1e-6
        unloaded = still + edgewise * across + loss * (at_rest - along)
        induced = at_rest
        for _ in range(4):  # Newton's method on: thrust by momentum = thrust by blade elements
            flow = np.sqrt(around + (along + induced) ** 2)
            slope = np.maximum(flow + induced * (along + induced) / flow, 0.1) + loss
            induced = induced - (induced * (flow + loss) - unloaded) / slope
        skew = 2.0 * induced / (flow + np.abs(along + induced))
        return share * (unloaded - loss * induced), skew.mean(axis=1)
