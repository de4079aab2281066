"""`quadfail campaign`, as a user runs it."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from flights import RELEASED

import quadfail_ros
from quadfail_ros import resources
from quadfail_ros.cli.main import main
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.sim.campaign import workers
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.rows import code_digest, fly_rows, read_figures
from quadfail_ros.sim.campaign.store import Results

FLIGHTS = 48
CAMPAIGN = f"""
name: small
flights: {FLIGHTS // 2}
realistic: true
scenario:
  airframe: cutler
  duration: 1
  reference: {{type: hover, position: [0, 0, 5]}}
  failures: [{{rotor: 1, time: 0.5}}]
sweep:
  law: [robust, paper]
random:
  failures[1].rotor: {{in_turn: [1, 2, 3, 4]}}
targets:
  - {{share: 1, height_lost: {{max: 3}}}}
"""
TIMEOUT = 600.0  # s, which covers compiling on a busy machine


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run(*arguments):
    return main(["campaign", *map(str, arguments)])


def start(*arguments):
    command = [sys.executable, "-m", "quadfail_ros.cli", "campaign", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)


def lines(folder):
    table = folder / "flights.csv"
    return table.read_text(encoding="utf-8").splitlines(keepends=True) if table.exists() else []


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    path = tmp_path_factory.mktemp("campaign") / "small.yaml"
    path.write_text(CAMPAIGN)
    return path


@pytest.fixture(scope="module")
def flown(campaign):
    """The folder of the campaign, flown in one process and in one go."""
    assert run(campaign, "--jobs", 1, "--out", campaign.parent / "out") == 0
    return campaign.parent / "out"


def test_it_writes_a_row_for_each_flight_a_table_and_a_report(flown):
    rows = list(csv.DictReader(lines(flown)))
    assert [int(row["flight"]) for row in rows] == list(range(1, FLIGHTS + 1))
    assert [(row["law"], row["failed_rotors"]) for row in rows[:3]] == [
        ("robust", "1"),
        ("paper", "1"),
        ("robust", "2"),
    ]
    assert "| Case | robust | paper |" in (flown / "table.md").read_text(encoding="utf-8")
    report = (flown / "report.html").read_text(encoding="utf-8")
    assert report.count("24/24 (85.7–100%)") == 2
    assert "Targets met" in report and "Cumulative distribution: height lost" in report


def test_any_row_flies_again_as_a_scenario(flown, tmp_path, capsys):
    assert run(flown / "campaign.yaml", "--export", 13) == 0
    (tmp_path / "flight.yaml").write_text(capsys.readouterr().out)
    folder = tmp_path / "again"
    assert main(["fly", str(tmp_path / "flight.yaml"), "--no-ros", "--out", str(folder)]) == 0
    again = json.loads((folder / "metrics.json").read_text())
    row = read_figures(list(csv.DictReader(lines(flown)))[12])
    assert {name: again[name] for name in row} == pytest.approx(row, abs=1e-9)
    assert again["criteria"]["height_lost"]["required"] == {"max": 3.0}
    assert run(flown / "campaign.yaml", "--export", FLIGHTS + 1) == 2


def test_a_missed_target_exits_1_and_names_stay_text(tmp_path, capsys):
    name = '=1+1,"<b>x</b>" | $\\frac$\n\x1b[2J'
    text = resources.find("airframes", "cutler").read_text()
    quoted = name.encode("unicode_escape").decode().replace('"', '\\"')
    (tmp_path / "odd.yaml").write_text(text.replace("name: cutler", f'name: "{quoted}"'))
    text = CAMPAIGN.replace("cutler", "odd.yaml").replace("max: 3", "min: 3")
    (tmp_path / "c.yaml").write_text(text.replace("small", "../<i>"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        assert run("c.yaml", "--flights", 1, "--jobs", 1) == 1
    (folder,) = (tmp_path / "runs").iterdir()
    assert next(csv.DictReader(lines(folder)))["airframe"] == '\'=1+1,"<b>x</b>" | $\\frac$  [2J'
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x" in report and "<b>" not in report and "../<i>" not in report
    assert '"\\<b\\>x\\</b\\>" \\|' in (folder / "table.md").read_text(encoding="utf-8")
    assert "\x1b" not in capsys.readouterr().out


def test_a_crash_midway_through_a_row_resumes_on_other_jobs(campaign, flown, tmp_path):
    (tmp_path / "campaign.yaml").write_bytes((flown / "campaign.yaml").read_bytes())
    (tmp_path / "flights.csv").write_text("".join(lines(flown)[:8])[:-30])
    process = start(campaign, "--jobs", 3, "--out", tmp_path)
    assert f"6 of {FLIGHTS} flights are flown" in process.communicate(timeout=TIMEOUT)[1]
    assert process.returncode == 0
    assert lines(tmp_path) == lines(flown)


@pytest.mark.parametrize("ending", ["Ctrl-C", "killed", "worker killed"])
def test_an_early_end_keeps_its_rows_and_leaves_nothing_running(campaign, flown, tmp_path, ending):
    process = start(campaign, "--jobs", 2, "--flights", 100_000, "--out", tmp_path)
    try:
        wait_until(lambda: len(lines(tmp_path)) > FLIGHTS or process.poll() is not None)
        children = psutil.Process(process.pid).children()
        assert len(children) == 2
        if ending == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            (process if ending == "killed" else children[0]).kill()
        errors = process.communicate(timeout=TIMEOUT)[1]  # which the workers hold open too
    finally:
        process.kill()
    assert "Traceback" not in errors
    assert ending == "killed" or (process.returncode == 1 and "same command to resume" in errors)
    assert lines(tmp_path)[: FLIGHTS + 1] == lines(flown)
    with Results(load_campaign(campaign, flights=100_000), tmp_path) as results:
        assert results.flown >= FLIGHTS


def test_the_same_command_finds_its_folder_and_no_other_does(campaign, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = []
    for seed in (1, 2, 1):
        with Results(load_campaign(campaign, seed=seed)) as results:
            folders.append(results.folder)
    assert folders[0] == folders[2] != folders[1]


def test_nothing_is_overwritten(campaign, flown, tmp_path, capsys):
    before = lines(flown)
    assert run(campaign, "--seed", 5, "--out", flown) == 2
    assert "holds a different campaign" in capsys.readouterr().err
    assert lines(flown) == before

    (tmp_path / "notes.txt").write_text("mine")
    assert run(campaign, "--out", tmp_path) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]

    plan, folder = load_campaign(campaign), tmp_path / "new"
    with Results(plan, folder), pytest.raises(InputError, match="already running"):
        Results(plan, folder)
    (folder / "flights.csv").write_text(before[0] + before[2])
    with pytest.raises(InputError, match="line 2: has changed"):
        Results(plan, folder)


def test_a_released_campaign_flies_again_but_never_into_its_old_table(tmp_path, capsys):
    old = shutil.copytree(RELEASED / "campaign", tmp_path / "old")
    before = lines(old)
    (old / "flights.csv").write_text("".join(before[:3]))
    assert run(old / "campaign.yaml", "--out", old) == 2
    assert "as another release flew it" in capsys.readouterr().err
    assert lines(old) == before[:3]

    assert run(old / "campaign.yaml", "--jobs", 1, "--out", tmp_path / "new") == 0
    released, now = (list(csv.DictReader(each)) for each in (before, lines(tmp_path / "new")))
    drawn = list(released[0])[: list(released[0]).index("steady_error")]
    assert list(now[0])[: len(drawn)] == drawn
    for was, row in zip(released, now, strict=True):
        assert [row[name] for name in drawn] == [was[name] for name in drawn]
        if row["law"] == "paper":
            assert float(row["height_lost"]) == pytest.approx(float(was["height_lost"]), rel=1e-3)


def test_no_campaign_resumes_once_any_part_of_the_law_has_changed(campaign, tmp_path, monkeypatch):
    package = Path(quadfail_ros.__file__).parent
    copy = shutil.copytree(package, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(quadfail_ros, "__file__", str(copy / "__init__.py"))
    monkeypatch.setattr("quadfail_ros.sim.campaign.store.code_digest", code_digest.__wrapped__)
    plan, folder = load_campaign(campaign), tmp_path / "out"
    for path in [copy / "vehicle.py", *(copy / "control").rglob("*.py")]:
        with Results(plan, folder):  # as it was, it resumes
            source = path.read_text()
        path.write_text(f"{source}GAIN = 2\n")
        with pytest.raises(InputError, match="as another release flew it"):
            Results(plan, folder)
        path.write_text(source)


def test_a_worker_of_another_release_is_refused(campaign):
    with pytest.raises(RunError, match="another release"):
        fly_rows(load_campaign(campaign), [1], release="another")


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
    ) as local:
        yield local


def test_dask_gives_the_same_rows_with_a_worker_lost_midway(
    campaign, flown, cluster, tmp_path, monkeypatch
):
    cluster.scale(2)
    with cluster.get_client() as client:
        client.wait_for_workers(2, timeout=TIMEOUT)
        address, victim = next(iter(client.run(os.getpid).items()))
        append = Results.append

        def append_and_lose_a_worker(results, rows):
            if not results.flown:
                os.kill(victim, signal.SIGKILL)
            append(results, rows)

        monkeypatch.setattr(Results, "append", append_and_lose_a_worker)
        monkeypatch.setattr(workers, "TASKS_AHEAD", 2)  # so that most of the work is still to do
        folder = tmp_path / "out"
        assert run(campaign, "--scheduler", cluster.scheduler_address, "--out", folder) == 0
        wait_until(lambda: address not in client.nthreads())
    assert lines(folder) == lines(flown)


def test_an_empty_cluster_is_not_waited_for_forever(
    campaign, cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(workers, "NO_WORKER_TIMEOUT", 0.1)
    assert run(campaign, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "out") == 1
    assert "has had no workers" in capsys.readouterr().err


def test_a_bad_scheduler_address_exits_2(campaign, tmp_path, capsys):
    assert run(campaign, "--scheduler", "nonsense://", "--out", tmp_path / "out") == 2
    assert "--scheduler" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
