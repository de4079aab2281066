"""What must hold of the link before the node will engage. Each complaint names what to change."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from quadfail_ros.pilot.schedule import MILLISECOND
from quadfail_ros.wire import px4
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.px4 import Uorb

WINDOW = 2 * NANOSECONDS  # over which rates are counted
LONGEST_DELAY = 30 * MILLISECOND  # from a sample's stamp to PX4's having our answer
PROBES = 5  # of that delay, at least

UNLIMITED = (
    "set its rate_limit to 1000 in dds_topics.yaml (before 1.17, UXRCE_DEFAULT_POLL_RATE to 1)"
)
_BUSY = "the link is losing messages: use Ethernet, or a faster baud rate"
NEEDED: dict[Uorb, tuple[float, str]] = {  # the least rate in Hz, and what to do about a lower one
    px4.IMU: (150.0, f"set IMU_INTEG_RATE to 200 or more, and {UNLIMITED}"),
    px4.MOTORS: (150.0, UNLIMITED),
    px4.MAGNETOMETER: (30.0, "set SENS_MAG_RATE to 100"),
    px4.GNSS: (3.0, "have the receiver send 5 fixes a second or more"),
    px4.ODOMETRY: (10.0, _BUSY),
    px4.CONTROL_MODE: (0.5, _BUSY),
    px4.STATUS: (0.5, _BUSY),
    px4.ARMED: (0.5, _BUSY),
    px4.LANDED: (0.4, _BUSY),
}
VERSIONED = (*NEEDED, px4.BAROMETER, px4.HEARTBEAT, px4.THRUST, px4.COMMAND)
MISMATCH = "build px4_msgs from the branch that matches the firmware"


class Pending(str):
    """A complaint that is no fault: it passes by itself in an ordinary take-off."""


class Rates:
    """Counts each topic's messages, on the IMU's time."""

    def __init__(self) -> None:
        self.hertz: dict[Uorb, float] = {}  # empty until a window has passed
        self._counts = dict.fromkeys(NEEDED, 0)
        self._counted = 0

    def hear(self, topic: Uorb) -> None:
        if topic in self._counts:
            self._counts[topic] += 1

    def advance(self, step: int) -> None:
        self._counted += step
        if self._counted >= WINDOW:
            seconds = self._counted / NANOSECONDS
            self.hertz = {topic: count / seconds for topic, count in self._counts.items()}
            self._counts, self._counted = dict.fromkeys(NEEDED, 0), 0


def check_rates(hertz: Mapping[Uorb, float], exported: Sequence[str] = ()) -> Iterator[str]:
    """`exported` is the names under fmu/out, which may show why a topic is silent."""
    for topic, (least, advice) in NEEDED.items():
        rate = hertz.get(topic, 0.0)
        if not rate:
            yield why_silent(topic, exported)
        elif rate < least:
            yield f"{topic.name} comes at under {least:g} Hz: {advice}"


def why_silent(topic: Uorb, exported: Sequence[str]) -> str:
    found = [name for name in exported if name.partition(f"{topic.name}_v")[0] in ("", topic.name)]
    if not exported:
        return (
            "nothing is heard from PX4: check the Micro XRCE-DDS agent, UXRCE_DDS_CFG, "
            "ROS_DOMAIN_ID and the fmu parameter"
        )
    if not found:
        return f"{topic.name} is not exported: add it to dds_topics.yaml, and build the firmware"
    return f"{found[0]} is exported, but not heard: check its source, and {MISMATCH}"


def check_versions(ours: Mapping[str, int], theirs: Mapping[str, int | None]) -> Iterator[str]:
    """Both give the hash of each topic's message: px4_msgs', and the firmware's so far."""
    if differing := [name for name, digest in theirs.items() if ours.get(name, digest) != digest]:
        yield f"the firmware and px4_msgs differ on {', '.join(differing)}: {MISMATCH}"
    elif ours.keys() - theirs.keys():
        yield Pending("waiting for PX4's message versions, on message_format_response")


def check_delay(delays: Sequence[int]) -> Iterator[str]:
    if len(delays) < PROBES:
        yield Pending("measuring the link's delay")
    elif median(delays) > LONGEST_DELAY:
        yield (
            f"the link's delay is over {LONGEST_DELAY / MILLISECOND:g} ms: use Ethernet or a "
            "faster baud rate, export fewer topics, or give the node a core of its own"
        )
