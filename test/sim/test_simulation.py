"""The simulation loop, its pacing and its output folders. None of this needs ROS."""

from pathlib import Path

import numpy as np
import pytest

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.outputs import new_output_folder
from quadfail_ros.sim.pacing import Pacer
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.simulation import Simulation
from quadfail_ros.sim.simulators import open_plant
from quadfail_ros.wire import messages, topics


class Witness:
    """Holds the rotors at one speed, and notes the tick of all that it is told."""

    def __init__(self, *settings, speed=470.0):
        scenario = load_scenario("hover_failure", settings)
        self.speed, self.told, self.emitted = speed, [], []
        plant = open_plant("builtin", scenario)
        self.simulation = Simulation(scenario, plant, lambda *each: self.emitted.append(each))

    def announce(self, rotor):
        self.told.append((self.simulation.tick, rotor))

    request = announce

    def send(self, sample, data):
        assert messages.decode_odometry(data) == sample

    def receive(self):
        return [self.speed] * 4

    def fly(self, ticks):
        for _ in range(ticks):
            self.simulation.step(self)
        return self.simulation.plant.thrusts

    def on(self, topic, decode):
        return [decode(data) for each, data in self.emitted if each is topic]


def test_a_failure_is_injected_on_its_tick_and_announced_after_its_delay():
    witness = Witness("failures=[{rotor: 2, time: 0.01, announce_after: 0.02}]")
    assert witness.fly(5).all()
    assert (witness.fly(1) > 0).tolist() == [True, False, True, True]
    assert witness.on(topics.MOTOR_FAILURE, messages.decode_int32) == [2]
    witness.fly(20)
    assert witness.told == [(15, 2)]


def test_a_weak_rotor_keeps_its_share_and_may_never_be_announced():
    witness = Witness("failures=[{rotor: 1, time: 0, remaining: 0.5, announce_after: never}]")
    thrusts = witness.fly(20)
    assert thrusts[0] == pytest.approx(0.5 * thrusts[1])
    assert witness.told == []


def test_motor_failure_disables_and_restores_without_telling_the_controller():
    witness = Witness()
    simulation = witness.simulation
    assert simulation.set_motor_failure(3)
    assert not simulation.set_motor_failure(3)
    assert witness.fly(2)[2] == 0.0
    assert simulation.set_motor_failure(0)
    assert witness.fly(50).all()
    with pytest.raises(InputError, match="no rotor 5"):
        simulation.set_motor_failure(5)
    assert witness.on(topics.MOTOR_FAILURE, messages.decode_int32) == [3, 0]
    assert witness.told == []


def test_odometry_is_noisy_and_ground_truth_is_not():
    witness = Witness("sensors.position_noise=0.1")
    witness.fly(100)
    sensed, true = (
        np.array([each.position[0] for each in witness.on(topic, messages.decode_odometry)])
        for topic in (topics.ODOM, topics.GROUND_TRUTH)
    )
    assert np.abs(true).max() < 1e-9
    assert sensed.std() == pytest.approx(0.1, rel=0.25)


def test_a_state_that_no_controller_would_accept_ends_the_flight():
    witness = Witness()
    witness.simulation.plant.box[0].velocity = [0.0, 0.0, 1e5]
    with pytest.raises(RunError, match=r"diverged at 0\.002 s"):
        witness.fly(2)


def test_the_pacer_holds_its_factor_and_does_not_rush_after_a_stall():
    now = [100.0]
    pacer = Pacer(2.0, clock=lambda: now[0])
    assert pacer.time_until(0.0) == 0.0
    assert pacer.time_until(1.0) == pytest.approx(0.5)
    now[0] += 60.0
    assert pacer.time_until(1.0) == 0.0
    assert pacer.time_until(2.0) == pytest.approx(0.5)
    assert Pacer(0.0).time_until(1e6) == 0.0


def test_an_output_folder_is_new_or_empty(tmp_path):
    folder = new_output_folder(tmp_path / "a" / "b", "name")
    assert new_output_folder(folder, "name") == folder
    (folder / "kept").write_text("mine")
    for taken in (folder, folder / "kept", folder / "kept" / "below"):
        with pytest.raises(InputError, match=str(taken)):
            new_output_folder(taken, "name")
    assert (folder / "kept").read_text() == "mine"


def test_default_folders_differ_and_stay_under_runs_whatever_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {new_output_folder(None, "../my flight") for _ in range(3)}
    assert len(folders) == 3
    assert {folder.parent for folder in folders} == {Path("runs")}
