"""`quadfail replay`, on whole, damaged, renamed and altered recordings."""

import csv
import json
import re
import tracemalloc
from collections import deque

import pytest
from cockpit import TICK, Cockpit, write_bag

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.replay import from_journal, recording, replay
from quadfail_ros.cli.main import main
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.messages import Pose, Trajectory, TrajectoryPoint

TICKS = 1800


@pytest.fixture(scope="module")
def traffic():
    """A flight in which every kind of event happens."""
    cockpit = Cockpit("controller.position_bandwidth=2", scenario="figure_eight")
    pilot = cockpit.pilot
    cockpit.fly(200)
    pilot.set_parameters({"max_speed": "2", "position_bandwidth": 1})
    pilot.command_pose(Pose(0, "world", (1.0, 0.0, 3.0)))
    cockpit.fly(200, every=5)
    cockpit.fail(4)
    points = [TrajectoryPoint(0, (1.0, 0.0, 3.0)), TrajectoryPoint(3 * 10**9, (0.0, 1.0, 3.0))]
    pilot.command_trajectory(Trajectory(0, "world", points))
    cockpit.fly(300)
    for tick in range(150):  # a pause, taken back
        pilot.advance(cockpit.stamp + tick * TICK)
    cockpit.fly(450)
    pilot.request("land")
    cockpit.fly(200)
    pilot.request("reset")
    cockpit.fly(100)
    cockpit.reset_simulator()
    cockpit.fly(200)
    pilot.close()
    return cockpit.traffic


@pytest.fixture
def run(tmp_path, capsys):
    def run(traffic, *options, **naming):
        bag = tmp_path / "bag"
        if traffic:
            write_bag(bag, traffic, **naming)
        status = main(["replay", str(bag), *options])
        return status, "".join(capsys.readouterr())

    return run


def altered(traffic, topic, number, change):
    """With one message of a topic changed, or left out if `change` gives None."""
    index = [index for index, message in enumerate(traffic) if message[0] is topic][number]
    data = change(traffic[index][1])
    return [*traffic[:index], *([(topic, data)] if data else []), *traffic[index + 1 :]]


def only(traffic, *kept):
    return [message for message in traffic if message[0] in kept]


def test_every_command_is_reproduced(run, traffic):
    expected = f"All {TICKS} commands are reproduced to 1e-9 (the largest difference is 0).\n"
    assert run(traffic) == (0, expected)


@pytest.mark.parametrize(("nudge", "status"), [(1e-4, 1), (1e-10, 0), (float("nan"), 1)])
def test_an_altered_command_is_found(run, traffic, nudge, status):
    def change(data):
        stamp, (first, *rest) = messages.decode_rotor_commands(data)
        return messages.encode_rotor_commands(stamp, (first + nudge, *rest), False)

    result, text = run(altered(traffic, topics.ROTOR_COMMANDS, 555, change))
    assert result == status
    assert (
        f"1 of {TICKS} commands differ. The first is at tick 555 (t = 1.110 s)" in text
    ) == status


def test_rounding_passes_as_such_unless_the_tolerance_is_finer(run, traffic):
    def change(data):
        stamp, (first, *rest) = messages.decode_rotor_commands(data)
        return messages.encode_rotor_commands(stamp, (first + 2e-8, *rest), False)

    status, text = run(altered(traffic, topics.ROTOR_COMMANDS, 555, change))
    assert (status, "but for rounding (the largest difference is 2e-08 rad/s)" in text) == (0, True)
    assert run(None, "--tolerance", "1e-9")[0] == 1
    assert run(None, "--tolerance", "-1")[0] == 2
    assert run(None, "--set", "position_damping=0.8401")[0] == 1
    assert (
        "reproduced to 1 " in run(None, "--set", "position_damping=0.8401", "--tolerance", "1")[1]
    )


def test_an_altered_sample_changes_the_commands_from_its_tick(run, traffic):
    def change(data):
        return messages.encode_odometry(messages.decode_odometry(data)._replace(angular=(1, 0, 0)))

    status, text = run(altered(traffic, topics.ODOM, 77, change))
    assert status == 1
    assert "The first is at tick 77 " in text
    assert "1 odometry samples in the bag differ" in text


def test_set_shows_how_the_commands_would_have_differed(run, traffic, tmp_path):
    table = tmp_path / "ticks.csv"
    status, text = run(traffic, "--set", "position_bandwidth=1", "--csv", str(table))
    assert status == 1
    assert "With position_bandwidth=1" in text and "RMS over all" in text
    rows = list(csv.DictReader(table.read_text().splitlines()))
    gaps = [abs(float(row["recorded_1"]) - float(row["replayed_1"])) for row in rows]
    assert len(rows) == TICKS
    assert f" {max(gaps):.4g}" in text
    assert run(None, "--csv", str(table))[0] == 2
    assert len(table.read_text().splitlines()) == TICKS + 1


def test_set_outlasts_a_recorded_change(run, traffic):
    assert "The first is at tick 200 " in run(traffic, "--set", "position_bandwidth=2")[1]


def test_set_can_change_the_airframe(run, traffic):
    assert "The first is at tick 0 " in run(traffic, "--set", "airframe=racer")[1]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("k_qq=1", "did you mean k_q"), ("k_q=-1", "must be a number"), ("rate=100", "cannot be set")],
)
def test_a_bad_setting_exits_2(run, traffic, setting, cause):
    status, text = run(traffic, "--set", setting)
    assert (status, cause in text) == (2, True)


@pytest.mark.parametrize(
    "name",
    [
        lambda topic: f"/fleet/uav1/{topic.name.lstrip('/')}",
        lambda topic: "/" + topic.name.lstrip("/")[::-1],
    ],
    ids=["namespaced", "renamed"],
)
def test_other_names(run, traffic, name):
    status, text = run(traffic, name=name)
    assert (status, f"All {TICKS} commands" in text) == (0, True)
    assert "stand in" not in text


@pytest.mark.parametrize("lap", [150, 700])
def test_what_the_recorder_missed_is_not_taken_from_another_lap(run, lap):
    cockpit = Cockpit("start.velocity=[1, 0, 0]")
    cockpit.fly(lap)
    missed = len(cockpit.traffic)
    cockpit.stamp = 0
    cockpit.fly(lap)
    cockpit.pilot.close()
    first_lap = only(cockpit.traffic[:missed], topics.JOURNAL, topics.ODOM)
    status, text = run(first_lap + cockpit.traffic[missed:])
    assert (status, f"{lap} commands are not on their own topic" in text) == (0, True)


def test_the_journal_alone_is_enough(run, traffic):
    status, text = run(only(traffic, topics.JOURNAL))
    assert (status, f"{TICKS} commands are not on their own topic" in text) == (0, True)


@pytest.mark.parametrize("change", [lambda _: None, lambda data: data[:100]], ids=["lost", "cut"])
@pytest.mark.parametrize("page", [0, 3])
def test_replay_resumes_at_the_checkpoint_after_a_missing_page(run, traffic, page, change):
    status, text = run(altered(traffic, topics.JOURNAL, page, change))
    assert status == 0
    assert f"{1000 - 50 * page} ticks are not replayed" in text
    assert f"All {TICKS - 1000 + 50 * page} commands" in text


def test_a_bag_cut_short_by_a_crash(run, traffic, tmp_path):
    bag = write_bag(tmp_path / "bag", traffic)
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    status, text = run(None)
    assert status == 0
    assert "using the messages that are whole" in text
    assert 300 < int(re.search(r"All (\d+) commands", text)[1]) < TICKS


def test_a_restarted_controller_is_followed(run, traffic):
    status, text = run(traffic + traffic)
    assert (status, "was restarted" in text, f"All {2 * TICKS} " in text) == (0, True, True)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"version": 99}, "use the release that recorded it"),
        ({"checkpoint": None}, "no checkpoint to start from"),
        ({"checkpoint": {"airframe": 1}}, "is damaged"),
        ({"events": [[0, "dance", None]]}, "not an event"),
    ],
)
def test_an_unusable_journal_exits_2(run, traffic, fields, cause):
    page = json.loads(messages.decode_string(only(traffic, topics.JOURNAL)[0][1])) | fields
    status, text = run([(topics.JOURNAL, messages.encode_string(json.dumps(page)))])
    assert (status, cause in text) == (2, True), text


def test_a_bag_with_no_journal_is_replayed_from_its_topics(run):
    cockpit = Cockpit("airframe=racer", "max_speed=1", with_reference=False)
    cockpit.fly(100)
    cockpit.fail(1)
    cockpit.fly(201, every=5)
    status, text = run(only(cockpit.traffic, topics.ODOM, topics.FAULT, topics.ROTOR_COMMANDS))
    assert (status, "--set airframe=NAME" in text) == (2, True)
    status, text = run(None, "--set", "airframe=racer", "--set", "max_speed=1")
    assert (status, "All 301 commands" in text, "no journal" in text) == (0, True, True)


def test_memory_does_not_grow_with_the_flight(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "REMEMBERED", 400)
    monkeypatch.setattr(from_journal, "LOOK_AHEAD", 2)
    cockpit, peaks = Cockpit(), []
    for name, ticks in (("short", 1100), ("long", 3300)):
        cockpit.fly(ticks)
        with BagReader(write_bag(tmp_path / name, cockpit.traffic)) as bag:
            tracemalloc.start()
            deque(replay(bag), maxlen=0)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
