"""Bags for the report's tests: flown, copied with changes, or made up from a known motion."""

import json
import math

from quadfail_ros.analysis.bags import BagReader, BagWriter
from quadfail_ros.cli.main import main
from quadfail_ros.wire import messages, topics

SECOND = 10**9
WALL_CLOCK = 1_700_000_000 * SECOND

SCENARIO = """
name: {name}
description: {name}
airframe: hummingbird
duration: 5
controller: {{after_failure: hold}}
reference: {{type: hover, position: [0, 0, 3]}}
failures:
  - {{rotor: 4, time: 1, announce_after: never}}
criteria:
  height_lost: {{max: 2}}
  detection_time: {{max: 0.1}}
"""


def fly(folder, *settings, name="drop"):
    """Fly five seconds, in which a rotor fails unannounced, and return the output folder."""
    file = folder.with_suffix(".yaml")
    file.write_text(SCENARIO.format(name=json.dumps(name)), encoding="utf-8")
    options = [f"--set={setting}" for setting in settings]
    assert main(["fly", str(file), "--no-ros", "--out", str(folder), *options]) in (0, 1)
    return folder


def copy(source, target, rename=lambda name: name, start=0, span=(0, math.inf)):
    """Copy a bag's topics under new names, or not at all where `rename` gives None.

    Only a `span` of seconds is kept, but the last latched message before it comes just after its
    start, as it would to a recorder.
    """
    latched = {"/" + topic.name: None for topic in topics.RECORDED if topic.latched}
    latched |= {"/scenario": None, "/simulator": None}
    with BagReader(source) as bag, BagWriter(target) as writer:
        names = {name: new for name in bag.topics if (new := rename(name))}
        for name, new in names.items():
            writer.add_topic(new, bag.topics[name].type)
        for name, time_ns, data in bag.messages(names):
            if time_ns < span[0] * SECOND and name in latched:
                latched[name] = data
            if time_ns > (span[0] + 0.02) * SECOND:
                for old in [old for old in latched if latched[old]]:
                    writer.write(names[old], start + time_ns, latched.pop(old))
            if span[0] <= time_ns / SECOND < span[1]:
                writer.write(names[name], start + time_ns, data)
    return target


def write(folder, records):
    """Write (topic, seconds, bytes), recorded on a wall clock, in the order given."""
    with BagWriter(folder) as writer:
        for topic, seconds, data in records:
            name = "/" + topic.name.lstrip("/")
            writer.add_topic(name, topic.type, latched=topic.latched)
            writer.write(name, WALL_CLOCK + round(seconds * SECOND), data)
    return folder


def odometry(seconds, position=(0, 0, 2), orientation=messages.LEVEL, rates=(0, 0, 0), stamp=None):
    stamp = round((seconds if stamp is None else stamp) * SECOND)
    sample = messages.Odometry(stamp, "world", "base", position, orientation, (0, 0, 0), rates)
    return topics.ODOM, seconds, messages.encode_odometry(sample)


def spinning(seconds, rate):
    half = rate * seconds / 2
    return odometry(seconds, orientation=(0, 0, math.sin(half), math.cos(half)), rates=(0, 0, rate))


def ticks(start, end, rate=100):
    return [n / rate for n in range(round(start * rate), round(end * rate))]
