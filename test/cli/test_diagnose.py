"""`quadfail diagnose`, as a user runs it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from flying import unannounced
from logbooks import logbook, write_ulog

from quadfail_ros.cli.main import main

HOSTILE = "<script>alert(1)</script>\x1b[2J"


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    sound, failed = logbook(duration=3), logbook(failures=unannounced(2, time=2), duration=3)
    write_ulog(folder / "a_no_commands.ulg", sound.motion())
    (folder / "b_empty.ulg").touch()
    failed.ulog(folder / "failed.ulg")
    sound.bag(folder / "monday" / "sound")
    return folder


@pytest.fixture
def diagnose(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(log, *options, status, airframe="h250"):
        assert main(["diagnose", str(log), "--airframe", airframe, *options]) == status
        return capsys.readouterr()

    return run


def test_a_fault_is_told_and_plotted(diagnose, logs):
    lines = diagnose(logs / "failed.ulg", status=1).out.splitlines()
    assert re.search(r"rotor 2 lost (95|100)% of its thrust at 2\.0\d s", lines[0])
    page = Path(lines[-1].removeprefix("Report: ")).read_text()
    assert all(f'aria-label="Health of rotor {rotor}' in page for rotor in (1, 2, 3, 4))


def test_the_json_form(diagnose, logs):
    found = json.loads(diagnose(logs / "failed.ulg", "--json", "--no-report", status=1).out)
    (fault,) = found["faults"]
    assert fault["rotor"] == 2 and fault["time"] == pytest.approx(2, abs=0.05)
    assert fault["time"] < fault["suspected"] < fault["confirmed"] and fault["thrust_lost"] > 0.9
    assert found["verdict"] == "fault" and found["report"] is None and not any(Path().iterdir())
    found = json.loads(diagnose(logs / "monday" / "sound", "--json", status=0).out)
    assert found["faults"] == [] and found["verdict"] == "sound" and Path(found["report"]).is_file()


def test_an_announced_failure_is_a_command_and_the_announcement_is_quoted(diagnose):
    assert main(["fly", "hover_failure", "--no-ros", "--set", "duration=4", "--out", "run"]) < 2
    shown = diagnose("run/bag", airframe="hummingbird", status=0).out
    assert "rotor 4 was commanded off at 2.00 s" in shown and "rotor 4 was announced" in shown


def test_a_refusal_names_its_cause_and_leaves_nothing(diagnose, logs):
    assert "no motor commands" in diagnose(logs / "a_no_commands.ulg", status=2).err
    assert "no .ulg file or bag" in diagnose(".", status=2).err
    assert not any(Path().iterdir())


def test_a_folder_has_a_line_for_each_log_whatever_the_others_are(diagnose, logs):
    shown = diagnose(logs, "--out", "reports", status=1)
    assert [line.split()[:2] for line in shown.out.splitlines()[:4]] == [
        ["a_no_commands.ulg", "refused"],
        ["b_empty.ulg", "refused"],
        ["failed.ulg", "fault"],
        ["monday/sound", "sound"],
    ]
    assert "4/4" in shown.err and "1 with a fault, 1 with none, 2 refused" in shown.out
    assert {each.name for each in Path("reports").iterdir()} == {"failed.html", "sound.html"}
    found = json.loads(diagnose(logs, "--json", "--no-report", status=1).out)
    assert [(each["rotor"], Path(each["log"]).name) for each in found["faults"]] == [
        (2, "failed.ulg")
    ]
    assert len(found["logs"]) == 4


def test_a_folder_is_sound_only_if_every_log_is(diagnose):
    Path("logs").mkdir()
    logbook(duration=3).ulog(Path("logs/sound.ulg"))
    diagnose("logs", status=0)
    Path("logs/empty.ulg").touch()
    diagnose("logs", status=2)


def test_no_file_is_overwritten_and_no_verdict_lost_for_its_report(diagnose, logs):
    Path("mine.html").write_text("mine")
    assert "already exists" in diagnose(logs / "failed.ulg", "--out", "mine.html", status=2).err
    assert Path("mine.html").read_text() == "mine"
    Path("runs").touch()
    shown = diagnose(logs / "failed.ulg", status=1)
    assert "rotor 2 lost" in shown.out and "No report was written" in shown.err


def test_text_from_a_log_stays_text(diagnose):
    Path("logs").mkdir()
    log = logbook(duration=3).ulog(Path("logs/<b>\x1b[2J.ulg"), warnings=[(1, HOSTILE)])
    Path("logs/\x1b[2Jempty.ulg").touch()
    shown = [
        diagnose(log, "--out", "report.html", status=0),
        diagnose("logs", status=2),
        diagnose("logs/\x1b[2Jempty.ulg", status=2),
    ]
    assert not any("\x1b[2J" in each.out + each.err for each in shown)
    page = Path("report.html").read_text()
    assert "&lt;script&gt;alert(1)" in page
    assert not any(markup in page for markup in ("<script", "<b>", "\x1b"))


def test_it_needs_no_ros(logs):
    program = (
        "import sys; sys.modules['rclpy'] = None; from quadfail_ros.cli.main import main; "
        "sys.exit(main(sys.argv[1:]))"
    )
    words = ["diagnose", logs, "--airframe", "h250", "--no-report"]
    ran = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert "1 with a fault, 1 with none" in ran.stdout, ran.stderr
