"""Files that earlier releases saved, in test/released, still open whole."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from cockpit import Cockpit, write_bag

import quadfail_ros
from quadfail_ros import Airframe, FlightController
from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.report.flight import read_flight
from quadfail_ros.cli.main import main
from quadfail_ros.sim.campaign.rows import code_digest
from quadfail_ros.wire import journal, messages, topics

RELEASED = Path(__file__).parent / "released" / "79f4567"
CHANGED = "The robust law has changed since this bag was recorded"
MOTION = ("steady_error", "height_lost", "peak_error", "peak_tilt", "steady_spin", "passed")


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text())


def late_start(law, folder):
    """The released bag as a recorder would have it that began after the first checkpoint."""
    known = {"/" + topic.name.lstrip("/"): topic for topic in topics.RECORDED}
    with BagReader(RELEASED / law / "bag") as bag:
        names = [name for name in bag.topics if name in known]
        traffic = [(known[name], data) for name, time, data in bag.messages(names) if time > 10**9]
    return write_bag(folder, traffic)


@pytest.mark.parametrize("law", ["paper", "robust"])
def test_a_bag_is_reported_with_its_figures(law, tmp_path):
    copy = shutil.copytree(RELEASED / law, tmp_path / law)
    saved, now = metrics_in(copy), json.loads(read_flight(copy / "bag").to_json())
    for name in (*MOTION, "detection_time", "false_alarm", "notes"):
        assert now[name] == pytest.approx(saved[name]), name
    assert main(["report", str(copy)]) in (0, 1)
    assert list(copy.glob("*.html"))


def test_a_journal_of_version_1_opens_with_no_health():
    with BagReader(RELEASED / "robust" / "bag") as bag:
        *_, (_, _, data) = bag.messages(["/journal"])
    _, ticks, _, _ = journal.decode(messages.decode_string(data))
    assert ticks.dtype == journal.ROW and ticks["detected"].all() and ticks["target"].any()
    assert np.isnan(ticks["health"]).all() and not ticks["suspected"].any()


def test_the_paper_bag_replays_with_no_difference(capsys):
    assert main(["replay", str(RELEASED / "paper")]) == 0
    assert capsys.readouterr().out.startswith("All 1250 commands are reproduced")


def test_the_paper_bag_replays_from_a_checkpoint_with_no_difference(tmp_path, capsys):
    assert main(["replay", str(late_start("paper", tmp_path / "bag"))]) == 0
    text = capsys.readouterr().out
    assert "All 250 commands" in text and "has changed" not in text


@pytest.mark.parametrize(("whole", "ticks"), [(True, 2250), (False, 1250)])
def test_the_robust_bag_replays_and_says_that_the_law_has_changed(whole, ticks, tmp_path, capsys):
    bag = RELEASED / "robust" if whole else late_start("robust", tmp_path / "bag")
    status, text = main(["replay", str(bag)]), capsys.readouterr().out
    assert CHANGED in text and f" {ticks} commands" in text
    assert status == bool(re.search("commands differ.*The largest difference", text, re.DOTALL))


def test_memory_of_another_revision_gives_its_faults_and_mode_whatever_its_layout(tmp_path, capsys):
    cockpit = Cockpit("law=paper", "after_failure=hold", "start.velocity=[1, 0, 0]")
    cockpit.fail(4)
    cockpit.fly(1100)

    def aged(data):
        page = json.loads(messages.decode_string(data))
        if checkpoint := page["checkpoint"]:
            del checkpoint["law_revision"]
            core = checkpoint["memory"]["controller"]["core"]
            core["estimator"], core["flight"]["long_gone"] = {"long_gone": [1.0]}, 1.0
        return topics.JOURNAL, messages.encode_string(json.dumps(page))

    pages = [aged(data) for topic, data in cockpit.traffic[500:] if topic is topics.JOURNAL]
    assert main(["replay", str(write_bag(tmp_path / "bag", pages))]) == 0
    assert "All 100 commands" in capsys.readouterr().out


@pytest.mark.parametrize("law", ["paper", "robust"])
def test_a_scenario_flies(law, tmp_path):
    saved, scenario = metrics_in(RELEASED / law), RELEASED / law / "scenario.yaml"
    status = main(["fly", str(scenario), "--no-ros", "--out", str(tmp_path / "out")])
    flown = metrics_in(tmp_path / "out")
    assert flown["completed"] and status == (not flown["passed"])
    if law == "paper":
        assert [flown[name] for name in MOTION] == pytest.approx([saved[name] for name in MOTION])
    else:
        assert flown["recovered"] and flown["passed"] >= saved["passed"]


def test_the_campaign_runs_and_its_rows_are_not_mixed_with_new_ones(tmp_path, capsys):
    old = shutil.copytree(RELEASED / "campaign", tmp_path / "old")
    table = old / "flights.csv"
    table.write_text(unfinished := "".join(table.read_text().splitlines(keepends=True)[:4]))
    command = ["campaign", str(old / "campaign.yaml"), "--jobs", "1", "--out"]
    assert main([*command, str(old)]) == 2
    assert "another release" in capsys.readouterr().err
    assert table.read_text() == unfinished
    assert main([*command, str(tmp_path / "new")]) == 0
    then, now = (
        list(csv.DictReader((folder / "flights.csv").read_text().splitlines()))
        for folder in (RELEASED / "campaign", tmp_path / "new")
    )
    for name in ("law", "seed", "start.attitude[1]", "model_error.mass"):
        assert [row[name] for row in now] == [row[name] for row in then]


@pytest.mark.parametrize("file", ["control/new/law.py", "sim/plant.py", "files/reader.py"])
def test_the_code_digest_covers_all_code_that_flies(file, tmp_path, monkeypatch):
    monkeypatch.setattr(quadfail_ros, "__file__", str(tmp_path / "__init__.py"))
    before = code_digest.__wrapped__()
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("GAIN = 2")
    assert code_digest.__wrapped__() != before


def test_every_parameter_is_accepted_at_the_start_and_in_flight():
    values = yaml.safe_load((RELEASED / "parameters.yaml").read_text())
    controller = FlightController(Airframe.from_yaml("hummingbird"), **values)
    assert values.items() <= controller.parameters.items()
    cockpit = Cockpit()
    cockpit.pilot.set_parameters(values)
    assert values.items() <= cockpit.pilot.parameters.items()
