"""A rosbag2 with rotor commands, and odometry or an IMU. It needs no journal."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.analysis.bags import BagReader, TopicChoice, select_topics
from quadfail_ros.analysis.logs import columns
from quadfail_ros.analysis.logs import commands as motor
from quadfail_ros.analysis.logs.flight_log import (
    FASTEST_RATE,
    MAX_ROWS,
    STRONGEST_FORCE,
    FlightLog,
    LogOptions,
    Series,
    if_any,
    quaternion_series,
)
from quadfail_ros.errors import InputError
from quadfail_ros.state import Array
from quadfail_ros.wire import topics
from quadfail_ros.wire.messages import decode_int32

ODOM, IMU, COMMANDS, ACTUATORS = "odom", "imu", "rotor_commands", "actuators"
ROLES = {
    ODOM: topics.ODOM.type,
    IMU: "sensor_msgs/msg/Imu",
    COMMANDS: topics.ROTOR_COMMANDS.type,
    ACTUATORS: topics.ACTUATORS.type,
}
FULL_RATE = 40.0  # Hz; no controller flies on slower commands, so they are a sample of them
OTHER_CLOCK = 0.25  # s between two topics' stamps, on messages that were recorded together
STRIDE = 0.04  # s over which the twist is checked against the pose
CHUNK = 2**16  # rows that are turned at once, in place

Rows = tuple[Array, Array]


def read(path: Path, airframe: Airframe, options: LogOptions) -> FlightLog:
    with BagReader(path) as bag:
        chosen = _choose(bag, TopicChoice(options.namespace, options.topics))
        rows, messages = _read_rows(bag, chosen, airframe, options)
        role = COMMANDS if COMMANDS in rows else ACTUATORS
        commands, unit = _commands(bag, chosen[role], rows[role], airframe, options)
        motion = _from_odometry(bag, *rows[ODOM]) if ODOM in rows else {}
        if IMU in rows:
            sensed = _from_imu(*rows[IMU])
            if not (motion and sensed["gyro"].rate < 0.5 * motion["gyro"].rate):
                motion = {**sensed, **motion, "gyro": sensed["gyro"]}
        if len(motion["gyro"].time) < 2:
            raise InputError(
                f"{bag.path}: no usable body rates in {chosen.get(IMU) or chosen[ODOM]}"
            )
        return FlightLog(
            path=path,
            kind="bag",
            commands=commands,
            command_unit=unit,
            commands_sampled=commands.rate < FULL_RATE,
            messages=messages,
            notes=tuple(bag.notes),
            **motion,
        )


def _choose(bag: BagReader, choice: TopicChoice) -> dict[str, str]:
    chosen = select_topics(bag, ROLES, choice)
    kinds = {topic.type for topic in bag.topics.values() if topic.messages}
    # A lone JointState may be Gazebo's joint_states, and so the rotors' speeds and no commands.
    by_name = chosen.get(COMMANDS, "").endswith(f"/{COMMANDS}") or choice.topics.get(COMMANDS)
    for pair, found, lack in (
        ((ACTUATORS, COMMANDS), by_name and not choice.topics.get(ACTUATORS), "motor commands"),
        ((ODOM, IMU), ODOM in chosen or IMU in chosen, "body rates"),
    ):
        role = next((r for r in pair if ROLES[r] in kinds and choice.topics.get(r) != ""), None)
        if role is None:
            wanted = " or ".join(ROLES[each] for each in reversed(pair))
            raise InputError(f"{bag.path}: the log holds no {lack}: it has no {wanted} to read")
        if not found:
            chosen[role] = select_topics(bag, ROLES, choice, required=[role])[role]
            if role == ACTUATORS:
                chosen.pop(COMMANDS, None)
    if COMMANDS in chosen:
        chosen.pop(ACTUATORS, None)
    for name in chosen.values():
        if (count := bag.topics[name].messages) > MAX_ROWS:
            raise InputError(f"{bag.path}: {count:,} messages on {name}; the limit is {MAX_ROWS:,}")
    return chosen


def _read_rows(
    bag: BagReader, chosen: Mapping[str, str], airframe: Airframe, options: LogOptions
) -> tuple[dict[str, Rows], tuple[tuple[float, str], ...]]:
    """Each role's times from the log's start, on one clock, and its numbers; and announcements."""
    pitches = airframe.variable_pitch
    layouts: dict[str, Any] = {
        IMU: (columns.imu, 11),
        ODOM: (columns.odometry, 13),
        COMMANDS: (partial(columns.joint_state, pitches=pitches), 4),
        ACTUATORS: (
            partial(columns.actuators, pitches=pitches, channels=options.outputs or ROTORS),
            4,
        ),
    }
    tables = {chosen[role]: columns.Columns(*layouts[role]) for role in layouts if role in chosen}
    announced: dict[int, int] = {}
    for name, time_ns, data in bag.messages([*tables, *_fault_topic(bag, chosen)]):
        if name in tables:
            tables[name].add(time_ns, data)
        else:
            with suppress(InputError):
                announced.setdefault(decode_int32(data), time_ns)
    found = {}
    for role in (role for role in layouts if role in chosen):
        name, table = chosen[role], tables[chosen[role]]
        found[role] = table.arrays()
        if len(found[role][0]) < 2:
            raise InputError(
                f"{bag.path}: {name} cannot be used: {table.reason or 'it has one message'}"
            )
        if table.damaged:
            bag.note(f"Left out {table.damaged} of the messages on {name}; first: {table.reason}.")

    start = min(next(bag.messages())[1], *(int(rows[0][0]) for rows in found.values()))
    recorded, stamps, _ = next(iter(found.values()))
    lead = int(np.median((recorded - stamps)[:9]))
    clock = (recorded - start) / 1e9, (stamps + lead - start) / 1e9
    if not _is_steady(*clock):
        clock = clock[0], clock[0]
    rows = {}
    for role, (recorded, stamps, values) in found.items():
        heard, time = (recorded - start) / 1e9, (stamps + lead - start) / 1e9
        placed = heard + np.interp(heard, clock[0], clock[1] - clock[0])
        if not _is_steady(heard, time) or abs(np.median(time - placed)) > OTHER_CLOCK:
            time = placed
            bag.note(
                f"The stamps on {chosen[role]} are missing, jump, or are on another clock; "
                "using the times of recording, which are less exact."
            )
        rows[role] = time, values
    return rows, tuple(
        (max(time_ns - start, 0) / 1e9, f"rotor {rotor} was announced as failed")
        for rotor, time_ns in announced.items()
        if rotor in ROTORS
    )


def _fault_topic(bag: BagReader, chosen: Mapping[str, str]) -> list[str]:
    """The one beside the commands, if there is one."""
    namespace = (chosen.get(COMMANDS) or chosen[ACTUATORS]).rpartition("/")[0]
    topic = bag.topics.get(name := f"{namespace}/{topics.FAULT.name}")
    return [name] if topic and topic.type == topics.FAULT.type else []


def _is_steady(recorded: Array, stamps: Array) -> bool:
    steps = np.diff(stamps)
    jumps = (steps < -OTHER_CLOCK) | (steps > np.diff(recorded) + 1.0)
    return bool((steps > 0.0).mean() > 0.3 and not jumps.any())


def _commands(
    bag: BagReader, topic: str, rows: Rows, airframe: Airframe, options: LogOptions
) -> tuple[Series, Any]:
    time, values = rows
    if options.outputs and bag.topics[topic].type == ROLES[COMMANDS]:
        if max(options.outputs) > 4:
            raise InputError(f"--outputs: {topic} has only four")
        values = values[:, np.array(options.outputs) - 1]
    other = motor.intruders(values)
    for note in motor.second_publisher_note(topic, int(other.sum())):
        bag.note(note)
    time, values = Series.clean(np.where(other, np.nan, time), values)
    if len(time) < 2 or not values.any():
        raise InputError(f"{bag.path}: the log holds no motor commands: {topic} is all zero or NaN")
    if airframe.variable_pitch and not options.pwm:
        return Series(time, values), "pitch"
    if not options.pwm and np.abs(values).max() > 1.0:
        return Series(
            time, np.abs(values, out=values)
        ), "speed"  # some sign a speed by its direction
    low, high = options.pwm or (0.0, 1.0)
    bag.note(motor.scale_note(topic, low, high, airframe))
    values = motor.actuators_for(airframe, motor.throttle_of(values, low, high))
    return Series(time, values), "pwm" if high > 1.0 else "normalised"


def _from_imu(time: Array, values: Array) -> dict[str, Any]:
    oriented = values[:, 4] != -1.0  # the message's mark for an IMU with no attitude
    rotation = quaternion_series(time[oriented], values[oriented, :4])
    force = if_any(Series.clean(time, values[:, 8:], STRONGEST_FORCE))
    return {
        "gyro": Series.clean(time, values[:, 5:8], FASTEST_RATE),
        "specific_force": force if force and force.values.any() else None,
        "rotation": rotation if rotation and np.ptp(rotation.values, axis=0).any() else None,
    }


def _from_odometry(bag: BagReader, time: Array, values: Array) -> dict[str, Any]:
    time, values = Series.clean(time, values)
    rotation = quaternion_series(time, values[:, 3:7])
    if rotation is None:
        raise InputError(f"{bag.path}: the odometry has no usable pose")
    if len(rotation.time) < len(time):
        values = values[np.isin(time, rotation.time)]
    time, quaternions = rotation

    # Publishers disagree on the twist's frame, so each half is set against the pose's own motion.
    stride = min(max(round(STRIDE * rotation.rate), 1), len(time) - 1)
    first = np.arange(0, len(time) - stride, stride)
    last, middle = first + stride, first + stride // 2
    span = (time[last] - time[first])[:, None]
    before, midway, after = (Rotation.from_quat(quaternions[at]) for at in (first, middle, last))
    halves = {
        "linear": (values[:, 7:10], (values[last, :3] - values[first, :3]) / span),
        "angular": (values[:, 10:13], (before.inv() * after).as_rotvec() / span),
    }
    twist = {}
    for half, (given, shown) in halves.items():
        wanted_in_body = half == "angular"
        as_given, turned = (
            np.minimum(np.linalg.norm(each - shown, axis=1), 5.0) ** 2
            for each in (given[middle], midway.apply(given[middle], inverse=wanted_in_body))
        )
        body, world = (as_given, turned) if wanted_in_body else (turned, as_given)
        gain = body - world
        in_world = bool(gain.mean() > 0.1 * body.mean() + 4.0 * gain.std() / len(gain) ** 0.5)
        twist[half] = Series(time, given)
        if not given.any() and shown.any():
            twist[half] = Series(0.5 * (time[first] + time[last]), shown)
            bag.note(f"The odometry has no {half} twist; using the change in its pose.")
            continue
        if in_world:
            bag.note(
                f"The odometry's {half} twist fits its pose in the world frame, and is read so."
            )
        for start in range(0, len(time), CHUNK) if in_world == wanted_in_body else ():
            rows = slice(start, start + CHUNK)
            given[rows] = Rotation.from_quat(quaternions[rows]).apply(given[rows], wanted_in_body)
    return {
        "gyro": Series.clean(*twist["angular"], FASTEST_RATE),
        "rotation": rotation,
        "position": Series(time, values[:, :3]),
        "velocity": twist["linear"],
    }
