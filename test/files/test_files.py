"""Airframe, scenario and campaign files, as people really save and mistype them."""

import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadfail_ros import Airframe, resources
from quadfail_ros.cli.main import main
from quadfail_ros.errors import InputError
from quadfail_ros.files import limits
from quadfail_ros.files.airframe import airframe_to_mapping, load_airframe, parse_airframe
from quadfail_ros.files.reader import read_text
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.sim.campaign.file import campaign_to_yaml, load_campaign
from quadfail_ros.sim.scenario_file import load_scenario, scenario_from_yaml, scenario_to_yaml

FORMATS = {
    "airframes": ("hummingbird", load_airframe),
    "scenarios": ("mission", load_scenario),
    "campaigns": ("upset", lambda path: campaign_to_yaml(load_campaign(path))),
}
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "legacy comment": lambda text: "# ±5°\n".encode("cp1252") + text.encode(),
    "tabs before comments": lambda text: text.replace("  #", "\t#").encode(),
    "no-break spaces": lambda text: text.replace("  ", "\xa0\xa0").encode(),
}


def text_of(kind):
    return resources.find(kind, FORMATS[kind][0]).read_text(encoding="utf-8")


@pytest.fixture
def edited(tmp_path):
    """Load a shipped file with one piece of its text replaced."""

    def load(kind, old, new):
        assert old in text_of(kind)
        path = tmp_path / "mine.yaml"
        path.write_text(text_of(kind).replace(old, new, 1), encoding="utf-8")
        return FORMATS[kind][1](path)

    return load


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("saved", SAVED_AS)
def test_encoding_changes_nothing(tmp_path, kind, saved):
    name, load = FORMATS[kind]
    (tmp_path / "mine.yaml").write_bytes(SAVED_AS[saved](text_of(kind)))
    assert load(tmp_path / "mine.yaml") == load(name)


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("airframes", "1.5e-5", "15e-06"),
        ("airframes", "838.0", "838"),
        ("airframes", "spin: cw", "spin: CW"),
        ("airframes", "[-0.17,", "[−0.17,"),
        ("airframes", "name:", "version: 1\nname:"),
        ("airframes", "[0.007, 0.007, 0.012]", "[[7e-3,0,0],[0,7e-3,0],[0,0,12e-3]]"),
        ("scenarios", "version: 1\n", ""),
        ("scenarios", "0.004", "4E-3"),
        ("scenarios", "never", "Never"),
        ("scenarios", "hummingbird", "Hummingbird"),
        ("scenarios", "criteria:", "model_error:\n  # mass: 2\ncriteria:"),
        ("campaigns", "flights: 1000", "flights: 1e3"),
    ],
)
def test_spelling_changes_nothing(edited, kind, old, new):
    name, load = FORMATS[kind]
    assert edited(kind, old, new) == load(name)


AIRFRAME_MISTAKES = [
    ("mass:", "mas:", "line 4: mas: unknown key. Did you mean 'mass'?"),
    ("max_speed", "max_sped", "fixed_pitch.max_sped: unknown key. Did you mean 'max_speed'?"),
    ("mass: 0.716", "mass: 1\nmass: 2", "line 5: mass: repeats the key on line 4"),
    ("mass: 0.716", "", "mass: this key is missing"),
    ("0.716", "0,716", "mass: '0,716' has a decimal comma. Write 0.716."),
    ("[0.007, 0.007, 0.012]", "[0,007, 0,007, 0,012]", "inertia: '0,007' looks like a decimal"),
    ("0.716", "-1", "mass: must be greater than 0"),
    ("0.716", "716", "Give the mass in kilograms"),
    ("0.716", "0.7 kg", "mass: expected a number"),
    ("0.716", ".nan", "mass: expected a finite number"),
    ("0.716", "1e999", "mass: expected a finite number"),
    ("0.716", "true", "mass: expected a finite number"),
    ("0.716", "!!python/name:os.getcwd", "mass: the tag"),
    ("[0.007, 0.007, 0.012]", "[[1, 2, 0], [2, 1, 0], [0, 0, 1]]", "inertia: is not positive def"),
    ("[0.007, 0.007, 0.012]", "[[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]", "inertia: is not symmetric"),
    ("[0.0, 0.17, 0.0]", "[0.3, 0.0, 0.0]", "rotors: rotors 1, 2 and 3 are in a line"),
    ("[0.0, 0.17, 0.0]", "[0.17, 0.0, 0.1]", "rotors: rotors 1 and 2 are at the same place"),
    ("spin: cw", "spin: ccw", "are neighbours, and both have spin: ccw"),
    ("spin: ccw", "spin: cww", "rotors[2].spin: unknown value 'cww'. Did you mean"),
    ("  - {position: [0.17, 0.0, 0.0], spin: cw}\n", "", "rotors: needs 4 items, but has 3"),
    ("min_speed: 0.0", "min_speed: 900", "fixed_pitch.min_speed: must be under max_speed"),
    ("up: 0.0125", "up: 12.5", "12.5 ms is 0.0125"),
    ("  linear:", "\tlinear:", "a tab is not allowed"),
    ("# AscTec", "```yaml\n#", "line 1: a Markdown code fence is not YAML"),
    ("name:", "version: 2\nnovelty: 1\nname:", "version: the file is of version 2"),
]
SCENARIO_MISTAKES = [
    ("duration: 24", "duration: 1e9", "duration: must be at most 3600"),
    ("duration: 24", "duration: 5", "failures[1].time: 8 s is not within the flight"),
    ("rotor: 2", "rotor: 5", "failures[1].rotor: must be at most 4"),
    ("time: 8,", "time: 8,5,", "failures[1].time: '8,5' looks like a decimal comma"),
    ("never", "later", "announce_after: expected a delay in seconds, or 'never'"),
    ("after_failure", "after_falure", "Did you mean 'after_failure'?"),
    ("seed: 1", "law: paper", "law: is a parameter of the controller"),
    ("after_failure: continue", "b_2: 100", "controller: b_2 (100) must be under the weight"),
    ("hummingbird", "missing.yaml", "airframe: missing.yaml: no such file"),
    ("time: 6.5", "time: 2", "reference.points[2].time: must be at least 0.01 s after"),
    ("{ground: true, wind", "{ground: false, wind", "world.ground: must be true"),
    ("{max: 1}", "1", "criteria.peak_error: needs bounds"),
]
CAMPAIGN_MISTAKES = [
    ("flights:", "fligths:", "Did you mean 'flights'?"),
    ("flights: 1000", "flights: 500000", "flights: 500000 for each of 8 cases passes the limit"),
    ("law: [robust, paper]", f"law: [paper]\n  seed: {list(range(200))}", "limit of 500"),
    ("[robust, paper]", "[robsut, paper]", "law: unknown value 'robsut'. Did you mean 'robust'?"),
    ("[robust, paper]", "[paper, paper]", "sweep.law: lists 'paper' twice"),
    ("[hummingbird, racer, h250, cutler]", "[]", "sweep.airframe: the list is empty"),
    ("start.attitude", "start.atitude", "start.atitude: unknown key. Did you mean 'attitude'?"),
    ("[1, 2, 3, 4]", "[1, 2, 3, 5]", "failures[1].rotor: must be at most 4"),
    ("[10, 10, 5]", "[10, 10, 500]", "start.angular_velocity[3]: must be at most 200"),
    ("[10, 10, 5]", "[10, 10, -6]", "the lower bound is greater than the upper"),
    ("in_turn", "in_trun", "Did you mean 'in_turn'?"),
    ("{in_turn: [1, 2, 3, 4]}", "[1, 2]", "needs one rule to draw by"),
    ("random:", "random:\n  controller.law: {one_of: [paper]}", "is under sweep too"),
    ("share: 0.99", "share: 99", "targets[1].share: must be a fraction of 1"),
    ("{law: paper}", "{rate: 1}", "for_comparison.rate: is not a key under sweep"),
]


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [("airframes", *mistake) for mistake in AIRFRAME_MISTAKES]
    + [("scenarios", *mistake) for mistake in SCENARIO_MISTAKES]
    + [("campaigns", *mistake) for mistake in CAMPAIGN_MISTAKES],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_file_and_key(edited, kind, old, new, message):
    with pytest.raises(InputError, match=r"mine\.yaml.*" + re.escape(message)):
        edited(kind, old, new)


@pytest.mark.parametrize(
    ("command", "kind"), [("check", "airframes"), ("fly", "scenarios"), ("campaign", "campaigns")]
)
def test_a_mistake_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, command, kind):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text("verison: 1\n" + text_of(kind), encoding="utf-8")
    assert main([command, "mine.yaml"]) == 2
    assert "mine.yaml, line 1: verison: unknown key" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.yaml"]


NESTED_ALIASES = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * (limits.MAX_FILE_BYTES + 1), "limit of 1 MiB"),
        ("a: " + "[" * 5000, "limit of 16 levels"),
        (NESTED_ALIASES, "limit of 50000 values"),
        ("a: &a [*a]", "no complete anchor"),
        ("# nothing\n", "is empty"),
        ("- 1\n", "expected 'key: value' entries"),
    ],
    ids=lambda value: value[:20],
)
@pytest.mark.parametrize("kind", FORMATS)
def test_limits(tmp_path, kind, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        FORMATS[kind][1](tmp_path / "mine.yaml")


@pytest.mark.parametrize("name", resources.shipped("airframes"))
def test_airframes_are_written_without_loss(name):
    airframe = Airframe.from_yaml(name)
    assert parse_airframe(read_text(to_yaml(airframe_to_mapping(airframe)), "copy")) == airframe


@pytest.mark.parametrize("name", resources.shipped("scenarios"))
def test_scenarios_are_written_without_loss(name):
    scenario = load_scenario(name)
    assert scenario.criteria
    assert scenario_from_yaml(scenario_to_yaml(scenario)) == scenario


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.text().filter(lambda t: "\ufffd" not in t) | st.sampled_from(["no", "1e3", "~", "0,5"]))
def test_any_name_is_written_without_loss(name):
    assert read_text(to_yaml({"name": name}), "copy").entries()["name"].text() == name


@pytest.mark.parametrize("kind", FORMATS)
def test_the_manuals_example_is_a_valid_file(tmp_path, kind):
    page = (Path(__file__).parents[2] / "docs" / f"{kind}.md").read_text(encoding="utf-8")
    (tmp_path / "example.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    assert FORMATS[kind][1](tmp_path / "example.yaml")


def test_an_airframe_is_found_beside_the_scenario_that_names_it(tmp_path, edited):
    (tmp_path / "heavy.yaml").write_text(text_of("airframes").replace("0.716", "1"))
    assert edited("scenarios", "hummingbird", "heavy.yaml").airframe.mass == 1.0


def test_settings_reach_parameters_keys_and_the_airframe():
    changes = ["k_q=1e1", "failures[1].rotor:=2", "world.wind=[1, 2, 0]", "airframe.mass=1.1"]
    scenario = load_scenario("hover_failure", [*changes, "airframe=racer"])
    assert scenario.controller == {"k_q": 10.0}
    assert (scenario.failures[0].rotor, scenario.world.wind) == (2, (1.0, 2.0, 0.0))
    assert (scenario.airframe.name, scenario.airframe.mass) == ("racer", 1.1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("k_q", "expected NAME=VALUE"),
        ("kq=1", "Did you mean 'k_q'?"),
        ("k_q=-1", "k_q: must be at least"),
        ("k_q=1,5", "decimal comma"),
        ("failures[2].rotor=1", "there is no item [2]"),
    ],
)
def test_a_bad_setting_is_blamed_on_the_command_line(setting, message):
    with pytest.raises(InputError, match="^--set.*" + re.escape(message)):
        load_scenario("hover_failure", [setting])
