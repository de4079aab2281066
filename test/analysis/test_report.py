"""A report tells the truth about whatever bag it is given, and says what it cannot know."""

import json
import math
import shutil

import numpy as np
import pytest
from recordings import SECOND, WALL_CLOCK, copy, fly, odometry, ticks, write

from quadfail_ros import Airframe
from quadfail_ros.analysis.bags import BagReader, BagWriter, TopicChoice
from quadfail_ros.analysis.report import Hints, read_flight, render
from quadfail_ros.analysis.report.outline import Outline
from quadfail_ros.cli.main import main
from quadfail_ros.errors import InputError
from quadfail_ros.sim import flight as compiled
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.wire import journal, messages, topics

PUBLIC = (
    "/odom",
    "/ground_truth",
    "/rotor_commands",
    "/motor_failure/motor_number",
    "/diagnostics",
)
PLOTS = ("3-D path", "Position error", "error Ψ", "Body rates", "Rotor thrusts")


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("report") / "flown")


@pytest.fixture(scope="module")
def original(flown):
    return read_flight(flown)


def story(flight):
    return [(event.kind, event.rotor, event.time) for event in flight.events]


def pose(seconds, position, frame="world"):
    return topics.COMMAND_POSE, seconds, messages.encode_pose(messages.Pose(0, frame, position))


def fault(seconds, rotor):
    return topics.FAULT, seconds, messages.encode_int32(rotor)


def test_metrics_from_the_bag_are_those_of_the_flight_in_memory(flown):
    scenario = load_scenario(flown / "scenario.yaml")
    expected = score(scenario, compiled.fly(scenario))
    metrics = json.loads((flown / "metrics.json").read_text())
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert metrics["passed"] is True and metrics["notes"] == []
    assert metrics["criteria"]["height_lost"] == {"required": {"max": 2}, "passed": True}
    facts = [metrics[key] for key in ("version", "scenario", "airframe", "law", "simulator")]
    assert facts == [1, "drop", "hummingbird", "robust", "builtin"]


def test_failure_detection_and_mode_change_are_found(original):
    waits = (original.figures[name] for name in ("detection_time", "confirmation_time"))
    suspected, confirmed = (pytest.approx(1 + wait) for wait in waits)
    *faults, mode = story(original)
    assert faults == [("failure", 4, 1.0), ("suspicion", 4, suspected), ("detection", 4, confirmed)]
    assert mode[0] == "mode" and original.events[-1].label == "hold"


def test_the_verdict_and_figures_come_before_the_papers_plots(flown):
    body = (flown / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    places = [body.index(text) for text in ("Passed", "Height lost", *PLOTS)]
    assert places == sorted(places)


def test_a_missed_criterion_fails_the_flight_but_not_the_command(flown, tmp_path, capsys):
    strict = tmp_path / "strict.yaml"
    strict.write_text(flown.with_suffix(".yaml").read_text().replace("max: 0.1", "max: 0.001"))
    assert main(["report", str(flown), "--scenario", str(strict), "--out", f"{tmp_path}/out"]) == 0
    assert "MISSED  ≤ 1 ms" in capsys.readouterr().out
    assert json.loads((tmp_path / "out/metrics.json").read_text())["passed"] is False
    assert '<span class="badge bad">Failed' in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_namespace_and_another_recording_clock_change_nothing(flown, original, tmp_path):
    flight = read_flight(copy(flown, tmp_path / "b", lambda name: f"/uav/1{name}", WALL_CLOCK))
    assert (flight.figures, flight.events, flight.notes) == (original.figures, original.events, [])


def test_the_public_topics_alone_give_the_events_and_no_invented_error(flown, original, tmp_path):
    flight = read_flight(copy(flown, tmp_path / "b", lambda name: name in PUBLIC and name))
    assert story(flight) == story(original)
    for name in ("height_lost", "detection_time", "steady_spin"):
        assert flight.figures[name] == original.figures[name]
    assert flight.figures["steady_error"] is flight.figures["recovered"] is flight.passed is None
    assert "does not say where" in flight.notes[0]
    page = render(flight)
    assert "Not judged" in page and "Rotor speeds" in page and "Position error" not in page


def test_with_no_journal_the_reference_and_airframe_fill_in(flown, original, tmp_path):
    bag = copy(flown, tmp_path / "b", lambda name: name in (*PUBLIC, "/reference") and name)
    flight = read_flight(bag, Hints(airframe=Airframe.from_yaml("hummingbird")))
    assert flight.figures == pytest.approx(original.figures, abs=0.01)
    assert flight.whole.samples("thrusts") == pytest.approx(original.whole.samples("thrusts"))


def test_a_scenario_gives_a_plain_bag_its_target_and_verdict(flown, original, tmp_path):
    names = {"/odom": "/mavros/local_position", "/rotor_commands": "/esc"}
    scenario = load_scenario(flown / "scenario.yaml")
    flight = read_flight(copy(flown, tmp_path / "b", names.get), Hints(scenario=scenario))
    assert story(flight) == [("failure", 4, 1.0)]
    # From the scenario's reference, as the place that the controller held is not on record.
    offsets = original.ending.samples("position") - (0, 0, 3)
    steady_error = math.sqrt(np.mean(np.sum(offsets**2, axis=1)))
    assert flight.figures["steady_error"] == pytest.approx(steady_error, abs=0.001)
    assert [check.passed for check in flight.checks] == [True, False]  # no detection is on record
    assert "Using /mavros/local_position as odom" in " ".join(flight.notes)


def test_one_of_two_vehicles_is_reported_without_the_others_diagnostics(flown, original, tmp_path):
    healthy = {"mode": "landing", "failed_rotors": "1"}
    other = messages.Status(0, "/b/controller_node", "", "", healthy)
    with BagReader(flown) as bag, BagWriter(tmp_path / "two") as writer:
        for name, time_ns, data in bag.messages(PUBLIC):
            copies = [f"/a{name}", f"/b{name}"]
            if name == "/diagnostics":
                stamp, (status,) = messages.decode_diagnostics(data)
                ours = status._replace(name="/a/controller_node")
                copies, data = [name], messages.encode_diagnostics(stamp, [ours, other])
            for each in copies:
                writer.add_topic(each, bag.topics[name].type)
                writer.write(each, time_ns, data)
    with pytest.raises(InputError, match="--namespace"):
        read_flight(tmp_path / "two")
    assert story(read_flight(tmp_path / "two", Hints(TopicChoice("a")))) == story(original)


def test_a_bag_cut_short_is_reported_as_that(flown, original, tmp_path, capsys):
    crashed = shutil.copytree(flown / "bag", tmp_path / "crashed")
    (crashed / "metadata.yaml").unlink()
    (file,) = crashed.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    assert main(["report", str(crashed)]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "crashed-report.html").read_text("utf-8")):
        assert "was cut short; using the messages that are whole" in text
    flight = read_flight(crashed)
    assert (flight.verdict, flight.passed) == ("Cut short", False)
    assert story(flight) == story(original)


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """Rotor 2 fails at 8 s, the landing is asked for at 16.5 s, and the flight ends at 24 s."""
    folder = tmp_path_factory.mktemp("report") / "mission"
    assert main(["fly", "mission", "--no-ros", "--out", str(folder)]) == 0
    return folder


def test_the_missions_landing_is_no_loss_of_height(mission):
    metrics = json.loads((mission / "metrics.json").read_text())
    assert metrics["landed"] and metrics["height_lost"] < 0.3 and metrics["notes"] == []


@pytest.mark.parametrize("without", [(), ("/motor_failure/motor_number",), ("/scenario",)])
def test_what_happened_before_a_bag_began_is_unknown(mission, without, tmp_path):
    bag = copy(mission, tmp_path / "b", lambda name: name not in without and name, span=(12, 24))
    flight = read_flight(bag)
    figures = flight.figures
    assert figures["detection_time"] is figures["height_lost"] is figures["peak_error"] is None
    assert flight.passed is None and figures["false_alarm"] is False
    assert figures["recovered"] is (None if "/scenario" in without else True)
    for text in (flight.summary(), render(flight)):
        assert "Rotor 2 had failed before the bag began" in text and "MISSED" not in text
    assert all("unknown" in event.text for event in flight.events if event.rotor)
    if "/scenario" not in without:
        assert "begins 12 s into the flight" in flight.notes[0] and figures["landed"]
        criteria = json.loads(flight.to_json())["criteria"]
        assert (criteria["detection_time"]["passed"], criteria["landed"]["passed"]) == (None, True)


def test_a_bag_begun_after_the_landing_does_not_deny_it(mission, tmp_path):
    flight = read_flight(copy(mission, tmp_path / "b", span=(23.5, 24)))
    assert (flight.verdict, flight.figures["landed"]) == ("Partly recorded", None)


def test_a_bag_begun_late_but_before_the_failure_is_judged(flown, original, tmp_path):
    flight = read_flight(copy(flown, tmp_path / "b", span=(0.9, 5)))
    assert flight.figures == original.figures and story(flight) == story(original)
    assert flight.passed and "begins 0.9 s into the flight" in flight.notes[0]


@pytest.mark.parametrize("end", [6, 14])
def test_a_flight_cut_short_says_so_and_not_that_it_was_lost(mission, end, tmp_path):
    flight = read_flight(copy(mission, tmp_path / "b", span=(0, end)))
    assert flight.figures["recovered"] is flight.figures["landed"] is None
    assert [check.name for check in flight.checks if check.passed is False] == ["completed"]
    assert flight.verdict == "Cut short" and f"cut short, at {end} of 24 s" in flight.notes[0]


def test_a_journal_from_a_later_release_is_passed_over(flown, original, monkeypatch):
    monkeypatch.setattr(journal, "VERSION", 0)
    flight = read_flight(flown)
    assert story(flight) == story(original)
    assert "use the release that recorded it" in " ".join(flight.notes)


def test_figures_of_a_known_motion(tmp_path):
    records = [pose(0, (0, 0, 2)), *(odometry(t) for t in ticks(0, 1)), fault(0.995, 3)]
    records += [odometry(t, (0, 0, 2 - 0.5 * math.sin(math.pi * (t - 1)))) for t in ticks(1, 2)]
    records += [pose(2, (9, 9, 9), "camera"), pose(2, (math.nan, 0, 0)), fault(2, 7)]
    records += [odometry(t, (0.3, 0.4, 2), rates=(0, 3, 4)) for t in ticks(2, 6)]
    flight = read_flight(write(tmp_path / "b", records))
    expected = {"steady_error": 0.5, "height_lost": 0.5, "steady_spin": 5, "final_yaw_rate": 4}
    assert {name: flight.figures[name] for name in expected} == pytest.approx(expected)
    assert story(flight) == [("announcement", 3, 1.0)]
    assert "Left out 2 of the messages on /command_pose" in flight.notes[0]
    assert "there is no rotor 7" in flight.notes[1]


def test_a_commanded_trajectory_is_the_target(tmp_path):
    points = [messages.TrajectoryPoint(t * SECOND, (t, 0, 2), velocity=(1, 0, 0)) for t in (0, 9)]
    command = messages.encode_trajectory(messages.Trajectory(0, "world", points))
    records = [(topics.COMMAND_TRAJECTORY, 0, command)]
    records += [odometry(t, (t, 0.25, 2)) for t in ticks(0, 4)]
    assert read_flight(write(tmp_path / "b", records)).figures["peak_error"] == pytest.approx(0.25)


def test_bad_samples_are_left_out_and_counted(tmp_path):
    bad = [
        odometry(1, (math.nan, 0, 0)),
        odometry(1, (1e300, 0, 0)),
        odometry(1, orientation=(0, 0, 0, 0)),
        odometry(1, (0, 0, -50), stamp=0.95),
        (topics.ODOM, 1, b"\0\1\0\0torn"),
    ]
    good = [odometry(t, orientation=(0, 0, 0, 1.01)) for t in ticks(0, 2)]
    flight = read_flight(
        write(tmp_path / "b", [pose(0, (0, 0, 2)), *good[:100], *bad, *good[100:]])
    )
    assert flight.figures["peak_error"] == flight.figures["peak_tilt"] == 0
    assert "Left out 5 of the messages on /odom" in flight.notes[0]
    with pytest.raises(InputError, match=r"no message on /odom can be used.*NaN"):
        read_flight(write(tmp_path / "c", bad[:3]))


def test_after_a_jump_in_time_the_longest_flight_is_reported_alone(tmp_path):
    records = [fault(0, 1), *(odometry(t, (0, 0, 9)) for t in ticks(0, 1)), fault(1, 2)]
    records += [odometry(1 + t, stamp=t) for t in ticks(0, 3)]
    records += [odometry(4, (0, 0, -9), stamp=0), fault(4, 3)]
    flight = read_flight(write(tmp_path / "b", records))
    assert story(flight) == [("announcement", 2, 0.0)]
    assert (flight.whole.span, flight.figures["height_lost"]) == ((0, 2.99), 0)
    assert "3 flights; this is the longest, number 2" in flight.notes[0]


def test_messages_with_no_stamps_are_timed_by_the_recorder(tmp_path):
    records = []
    for t in ticks(0, 2):
        command = messages.encode_rotor_commands(0, [0.1 * t] * 4, variable_pitch=True)
        records += [odometry(t, stamp=0), (topics.ROTOR_COMMANDS, t, command)]
    flight = read_flight(write(tmp_path / "b", records))
    assert flight.whole.span == (0, 1.99)
    assert flight.whole.samples("actuators")[150] == pytest.approx([0.15] * 4)
    assert "Blade pitches" in render(flight)


def test_a_world_frame_twist_is_turned_into_body_rates(tmp_path):
    rolled = (math.sqrt(0.5), 0, 0, math.sqrt(0.5))
    bag = write(tmp_path / "b", [odometry(0, orientation=rolled, rates=(0, 0, 2))])
    flight = read_flight(bag, Hints(twist_frame="world"))
    assert flight.whole.samples("rates")[0] == pytest.approx([0, 2, 0])
    assert "Body rates" in render(flight)  # one sample is enough for a page


def test_an_outline_stays_small_and_keeps_every_spike():
    outline, time = Outline(100), np.arange(100_000) / 500
    value = np.zeros_like(time)
    value[[12_345, 77_777]] = 5, -3
    for part in np.array_split(np.arange(len(time)), 37):
        outline.add({"time": time[part], "value": value[part]})
    at, curve = outline.curve("value")
    assert len(at) <= 200 and (np.diff(at) > 0).all()
    assert (curve.max(), curve.min(), outline.span) == (5, -3, (0, time[-1]))
    assert at[curve.argmax()] == pytest.approx(time[12_345], abs=time[-1] / 50)


def test_no_report_is_overwritten(tmp_path, capsys):
    bag = str(write(tmp_path / "hop", [odometry(t) for t in ticks(0, 1)]))
    assert main(["report", bag]) == main(["report", bag]) == 0
    first = tmp_path / "hop-report.html"
    assert set(tmp_path.glob("*.html")) == {first, tmp_path / "hop-report-2.html"}
    first.write_text("mine")
    for taken in (first, tmp_path):
        assert main(["report", bag, "--out", str(taken)]) == 2
        assert f"{taken}: already exists" in capsys.readouterr().err
    assert first.read_text() == "mine"


def test_a_bag_with_no_odometry_is_refused_with_its_topics(tmp_path, capsys):
    assert main(["report", str(write(tmp_path / "b", [fault(0, 1)]))]) == 2
    assert "--topic odom=NAME. The bag has:\n  /fault" in capsys.readouterr().err
    assert not list(tmp_path.glob("*.html"))
