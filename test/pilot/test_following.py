"""A pilot that follows a recorded one, in `quadfail replay` and as the live node feeds it."""

from itertools import groupby

import numpy as np
import pytest
from cockpit import TICK, Cockpit, write_bag

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.replay import replay
from quadfail_ros.errors import InputError
from quadfail_ros.pilot.following import HELD, CommandFollower, JournalFollower
from quadfail_ros.resources import shipped
from quadfail_ros.sim.direct import DirectLink
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.simulation import Simulation
from quadfail_ros.wire import journal, messages, topics


def recording(name):
    scenario, traffic = load_scenario(name), []

    def keep(*message):
        traffic.append(message)

    link = DirectLink(scenario, keep, lambda _: None)
    simulation = Simulation(scenario, BuiltinPlant(PlantSetup.of(scenario)), keep)
    while not simulation.finished:
        simulation.step(link)
    link.close()
    return traffic


def pages_of(traffic):
    texts = (messages.decode_string(data) for topic, data in traffic if topic is topics.JOURNAL)
    return list(map(journal.decode, texts))


def rows_of(pages):
    return np.concatenate([page.ticks for page in pages])


def story(rows):
    """The modes and failed rotors that a flight went through."""
    return [state for state, _ in groupby(rows[["mode", "failed"]].tolist())]


def nudged(name):
    """A follower whose position gain is 0.01% off."""
    values = Cockpit(scenario=name).pilot.parameters
    gain = "k_1" if values["law"] == "paper" else "position_bandwidth"
    return gain, values[gain] * 1.0001


def follow_journal(name, pages):
    cockpit = Cockpit("{}={}".format(*nudged(name)), scenario=name)
    follower = JournalFollower(cockpit.pilot)
    for page in pages:
        follower.page(page, 0)
        while follower.advance(0) == 0:
            pass
    return cockpit


@pytest.fixture(scope="module", params=shipped("scenarios"))
def flown(request):
    return request.param, recording(request.param)


def test_a_gain_that_is_a_little_off_moves_every_command_a_little(flown, tmp_path):
    name, traffic = flown
    journal_alone = [message for message in traffic if message[0] is topics.JOURNAL]
    with BagReader(write_bag(tmp_path / "bag", journal_alone)) as bag:
        ticks = list(replay(bag, settings=dict([nudged(name)])))
    largest = np.abs([np.subtract(tick.recorded, tick.replayed) for tick in ticks]).max()
    assert 0.0 < largest < {"rad/s": 1.0, "rad": 1e-3}[ticks[0].unit]


def test_a_looped_journal_that_lacks_its_first_second_is_gone_through(flown):
    name, traffic = flown
    pages = pages_of(traffic)
    late = [page for page in pages if page.ticks["stamp"][0] >= 1e9]
    cockpit = follow_journal(name, late + pages)
    rows, cut = cockpit.rows, len(rows_of(late))
    assert story(rows[:cut]) == story(rows_of(late))
    assert story(rows[cut:]) == story(rows_of(pages))
    assert not [line for line in cockpit.log if "refused" in line or "failsafe" in line]


@pytest.fixture(scope="module")
def leader():
    cockpit = Cockpit("start.velocity=[1, 0, 0]")
    cockpit.fly(300)
    cockpit.effectiveness[2] = 0.0
    cockpit.fly(900)
    cockpit.pilot.close()
    return cockpit


@pytest.mark.parametrize("lag", [-40, 0, 40])
def test_commands_are_matched_by_stamp_through_a_loop(leader, lag, tmp_path):
    cockpit = Cockpit("position_damping=0.8401")
    follower = CommandFollower(cockpit.pilot)
    samples = 2 * leader.heard(topics.ODOM, messages.decode_odometry)
    commands = 2 * leader.heard(topics.ROTOR_COMMANDS, messages.decode_rotor_commands)
    for index in range(-40, len(samples) + 40):
        if 0 <= index < len(samples):
            follower.odometry(samples[index])
        if 0 <= index - lag < len(commands):
            follower.command(*commands[index - lag])
    rows, led = cockpit.rows, np.tile(leader.rows, 2)
    assert story(rows) == story(led) and led["failed"][-1] == 4
    assert 0.0 < np.abs(rows["actuators"] - led["actuators"]).max() < 1.0
    with BagReader(write_bag(tmp_path / "bag", cockpit.traffic)) as bag:
        assert all(list(tick.recorded) == list(tick.replayed) for tick in replay(bag))


def test_a_bag_with_no_journal_is_followed_too(leader, tmp_path):
    traffic = [message for message in leader.traffic if message[0] is not topics.JOURNAL]
    settings = {"airframe": "hummingbird", "position_damping": 0.8401}
    with BagReader(write_bag(tmp_path / "bag", traffic)) as bag:
        gaps = [np.subtract(tick.recorded, tick.replayed) for tick in replay(bag, None, settings)]
    assert len(gaps) == 1200 and 0.0 < np.abs(gaps).max() < 1.0


def test_samples_that_no_command_is_near_are_dropped_and_not_judged(leader):
    cockpit = Cockpit()
    follower = CommandFollower(cockpit.pilot)
    for sample in leader.heard(topics.ODOM, messages.decode_odometry)[: HELD + 5]:
        follower.odometry(sample)
        follower.command(sample.stamp + 10**6 * TICK, (400.0,) * 4)
    assert not cockpit.stamps and "no followed command" in cockpit.log[0]
    with pytest.raises(InputError, match="NaN"):
        follower.command(0, (float("nan"), 0.0, 0.0, 0.0))
