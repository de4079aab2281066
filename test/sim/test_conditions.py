"""Knocks, gusts, wiring and sensor faults do what a scenario says, in both of its loops."""

import math
from dataclasses import fields, replace

import numpy as np
import pytest
from flights import RELEASED, recorded
from scipy import signal
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, FlightController, State
from quadfail_ros.airframe import Drag
from quadfail_ros.errors import InputError
from quadfail_ros.sim.direct import DirectLink
from quadfail_ros.sim.drive import Drive
from quadfail_ros.sim.environment import Environment
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.rig import Rig
from quadfail_ros.sim.scenario import (
    FIELD_SENSORS,
    REALISTIC_SENSORS,
    Actuation,
    Failure,
    Glitch,
    Load,
    ModelError,
    Request,
    SensorModel,
    Start,
    Tap,
    Tether,
    Wall,
    World,
)
from quadfail_ros.sim.scenario_file import load_scenario, scenario_to_yaml
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.sim.simulation import Simulation
from quadfail_ros.sim.stepping import fly_on
from quadfail_ros.state import GRAVITY
from quadfail_ros.wire import messages, topics

AIRFRAME = replace(Airframe.from_yaml("hummingbird"), drag=Drag())
HOVER = replace(load_scenario("hover_failure"), airframe=AIRFRAME, failures=(), duration=1.0)
LIFT = AIRFRAME.weight / 4
SPEED = math.sqrt(LIFT / AIRFRAME.propulsion.thrust_coefficient)
EVERYTHING = replace(
    HOVER,
    controller={"detect_faults": False},
    failures=(Failure(rotor=2, time=0.8, duration=0.03, announce_after=None),),
    requests=(Request(action="stop", time=0.95),),
    knocks=(
        Tap(time=0.1, rotor=1, speed=0.02),
        Wall(time=0.2, speed=0.1),
        Tether(time=0.4, speed=0.2, duration=0.2),
        Load(mass=0.05, position=(0.02, 0, 0)),
    ),
    world=World(wind=(5, 0, 0), turbulence=0.15, rotor_aerodynamics=True, ground=True),
    actuation=Actuation(delay=0.005, jitter=0.001, battery_sag=0.05),
    sensors=replace(
        FIELD_SENSORS, gyro_vibration=0.05, glitches=(Glitch(time=0.3, gyro=(1, 0, 0)),)
    ),
    model_error=ModelError(centre_of_mass=(0.005, 0, 0.01)),
)


def open_loop(commands=(SPEED,) * 4, plant=None, **changes):
    """The states and thrusts at the end of each tick, with no controller."""
    scenario = replace(HOVER, **changes)
    plant = plant or BuiltinPlant(PlantSetup.of(scenario))
    rig, states, thrusts = Rig(scenario, plant), [], []
    events = scenario.events()
    for tick in range(scenario.ticks):
        for event in events:
            if event.tick == tick and event.kind in ("fail", "restore"):
                rig.apply(event)
        rig.advance(tick, plant.state, commands)
        states.append(plant.state)
        thrusts.append(plant.thrusts)
    return states, np.array(thrusts)


def sensed(model, rates, rotation=None):
    sensors, rotation = Sensors(model, 500, 0), np.eye(3) if rotation is None else rotation
    states = [State(k / 500, (0, 0, 0), (0, 0, 0), rotation, each) for k, each in enumerate(rates)]
    return [sensors.measure(state) for state in states]


def gyro(model, rates, rotation=None):
    return np.array([sample.angular_velocity for sample in sensed(model, rates, rotation)])


@pytest.mark.parametrize("rate", [100, 500])
def test_a_tap_gives_its_impulse_at_the_end_of_the_arm(rate):
    tap = Tap(time=0.0, rotor=1, speed=0.05, direction=(0, 0, -3), duration=0.005)
    end = open_loop(knocks=(tap,), duration=0.01, controller={"rate": rate})[0][-1]
    assert end.velocity[2] == pytest.approx(-0.05, rel=1e-3)
    assert end.angular_velocity == pytest.approx([0, 0.716 * 0.05 * 0.17 / 0.007, 0], abs=1e-3)


@pytest.mark.parametrize("rate", [50, 500, 2000])
@pytest.mark.parametrize("cruise", [0.0, 3.0])
def test_a_wall_throws_the_vehicle_back_but_not_faster_than_it_came(rate, cruise):
    start = Start(position=(5, 0, 3), velocity=(cruise, 0, 0))
    wall = Wall(time=0.1, speed=0.4, duration=0.5)
    states, _ = open_loop(knocks=(wall,), start=start, controller={"rate": rate})
    assert states[rate // 10 - 1].velocity[0] == pytest.approx(cruise)
    assert 0.2 < (cruise - states[-1].velocity[0]) / 0.4 - 1 < 0.7  # its restitution


def test_a_wall_that_is_brushed_past_drags_the_tip_back():
    start = Start(position=(0, 0, 3), velocity=(0, 2, 0))
    end = open_loop(knocks=(Wall(time=0.0, speed=0.4),), start=start, duration=0.2)[0][-1]
    assert 0 < 2 - end.velocity[1] <= 0.5 * -end.velocity[0] + 1e-9
    assert end.angular_velocity[2] < -1


def test_a_tether_holds_a_climb_at_its_length_until_it_is_cut():
    tether = Tether(anchor=(0, 0, 0), length=3.1, duration=0.8)
    states, _ = open_loop((1.1 * SPEED,) * 4, knocks=(tether,))
    heights = [state.position[2] for state in states]
    assert max(heights[:400]) == pytest.approx(3.1, abs=0.01)
    assert states[-1].velocity[2] - states[399].velocity[2] == pytest.approx(0.21 * GRAVITY * 0.2)


def test_a_tether_with_no_anchor_jerks_the_vehicle_wherever_it_is():
    tether = Tether(time=0.1, speed=0.3, direction=(0, 1, 0))
    states, _ = open_loop(knocks=(tether,), start=Start(position=(40, 7, 3)), duration=0.3)
    assert states[49].velocity == pytest.approx([0, 0, 0], abs=1e-9)
    assert 0.3 < states[-1].velocity[1] < 0.6


def test_a_tether_that_does_not_reach_is_tied_on_just_taut():
    end = open_loop(knocks=(Tether(anchor=(0, 0, 0), length=1.0),), duration=0.1)[0][-1]
    assert end.velocity == pytest.approx([0, 0, 0], abs=1e-6)


def test_a_load_pulls_down_where_it_hangs_until_it_is_dropped():
    load = Load(mass=0.1, position=(0, 0.05, 0), duration=0.01)
    end = open_loop(knocks=(load,), duration=0.02)[0][-1]
    assert end.velocity[2] == pytest.approx(-0.1 * GRAVITY * 0.01, rel=1e-3)
    assert end.angular_velocity[0] == pytest.approx(-0.4 * LIFT * 0.05 / 0.007 * 0.01, rel=1e-3)


@pytest.mark.parametrize(("wind", "sigma", "lasting"), [(10.0, 1.5, 1.0), (0.0, 0.2, 10.0)])
def test_gusts_have_their_size_and_their_length(wind, sigma, lasting):
    world = World(wind=(0, wind, 0), turbulence=0.15, least_turbulence=0.2)
    state, ticks = HOVER.start.state(), 10

    def gusts(seed):
        scenario = replace(HOVER, world=world, seed=seed, controller={"rate": ticks / lasting})
        environment = Environment(scenario)
        return np.array([environment.around(k, state).wind for k in range(3000)]) - world.wind

    drawn = gusts(1)
    assert drawn.std(axis=0) == pytest.approx([sigma] * 3, rel=0.12)
    assert np.mean(drawn[ticks:] * drawn[:-ticks]) / drawn.var() == pytest.approx(0.37, abs=0.06)
    assert np.array_equal(drawn, gusts(1))
    assert not np.array_equal(drawn, gusts(2))


def test_commands_arrive_late_by_the_delay_and_its_jitter():
    def lateness(**actuation):
        drive = Drive(replace(HOVER, actuation=Actuation(**actuation)))
        ramp = 100 + 0.25 * np.arange(2000)
        arrived = [drive.deliver(tick, [speed] * 4)[0] for tick, speed in enumerate(ramp)]
        assert arrived[0] == pytest.approx(SPEED)
        return (ramp - arrived)[20:] / 0.25 / 500

    assert lateness(delay=0.0053) == pytest.approx(0.0053)
    jittery = lateness(delay=0.01, jitter=0.001)
    assert (jittery.mean(), jittery.std()) == pytest.approx((0.01, 0.001), rel=0.05)


@pytest.mark.parametrize("name", ["hummingbird", "cutler"])
def test_a_sagging_battery_takes_its_share_of_even_full_thrust(name):
    airframe = Airframe.from_yaml(name)
    sag = Actuation(battery_sag=0.1)
    _, thrusts = open_loop((1e4,) * 4, airframe=airframe, actuation=sag)
    shares = thrusts[[250, -1], 0] / airframe.thrust_limits[1]
    assert shares == pytest.approx([0.95, 0.9], abs=0.004)


def test_a_rotor_that_dropped_out_spins_up_from_where_it_ran_down_to():
    dropout = Failure(rotor=1, time=0.01, duration=0.05, announce_after=None)
    _, thrusts = open_loop(failures=(dropout,), duration=0.3)
    assert not thrusts[5:30, 0].any()
    speed = 1 - (1 - math.exp(-0.05 / 0.025)) * math.exp(-0.002 / 0.0125)
    assert thrusts[[4, 30, -1], 0] / LIFT == pytest.approx([1, speed**2, 1])


def test_the_end_of_a_dropout_does_not_mend_another_failure():
    def shares(*failures):
        events = replace(HOVER, failures=failures).events()
        return [(each.tick, each.remaining) for each in events if each.kind != "announce"]

    dropout = Failure(rotor=1, time=0.2, duration=0.2)
    weak, dead = Failure(rotor=1, time=0.1, remaining=0.6), Failure(rotor=1, time=0.3)
    assert shares(dropout, weak) == [(50, 0.6), (100, 0), (200, 0.6)]
    assert shares(dropout, dead) == [(100, 0), (150, 0)]
    assert shares(dropout, replace(dropout, time=0.4)) == [(100, 0), (200, 1), (200, 0), (300, 1)]


def test_stopped_is_zero_whatever_the_idle_speed():
    h250 = Airframe.from_yaml("h250")
    _, thrusts = open_loop((0, -1, 1, 0), airframe=h250)
    assert thrusts[-1] == pytest.approx([0, 0, h250.thrust_limits[0], 0])
    waiting = Start(position=(0, 0, 0), on_ground=True)
    assert not open_loop((0,) * 4, airframe=h250, start=waiting, duration=0.01)[1].any()


def test_swapped_outputs_drive_each_others_rotors():
    swapped = ModelError(swapped_outputs=(1, 3))
    _, thrusts = open_loop((100, 200, 300, 400), model_error=swapped)
    assert np.sqrt(thrusts[-1] / 8.54858e-6) == pytest.approx([300, 200, 100, 400])


@pytest.mark.parametrize(("mistake", "lift"), [("reversed_rotors", -0.5), ("wrong_spin", 1.0)])
def test_a_rotor_that_turns_the_wrong_way_yaws_the_wrong_way(mistake, lift):
    states, thrusts = open_loop(model_error=ModelError(**{mistake: (1,)}), duration=0.002)
    assert thrusts[0] / LIFT == pytest.approx([lift, 1, 1, 1])
    torque = -2 * 1.36777e-7 * SPEED**2  # rotor 1 is cw
    assert states[0].angular_velocity[2] == pytest.approx(torque / 0.012 * 0.002, rel=1e-3)


def test_even_thrust_tips_a_vehicle_toward_its_centre_of_mass():
    states, _ = open_loop(model_error=ModelError(centre_of_mass=(0.02, 0, 0)), duration=0.3)
    slope = (states[-1].angular_velocity[1] - states[-2].angular_velocity[1]) / 0.002
    assert slope == pytest.approx(AIRFRAME.weight * 0.02 / 0.007, rel=1e-3)


def test_the_gyros_filter_is_a_butterworth_on_signal_and_noise():
    rates = np.outer(np.sin(np.arange(200) / 5), (1, 2, 3))
    raw = gyro(SensorModel(gyro_noise=0.1), rates)
    expected = signal.lfilter(*signal.butter(2, 40, fs=500), raw, axis=0)
    assert gyro(SensorModel(gyro_noise=0.1, gyro_filter=40), rates) == pytest.approx(expected)
    assert gyro(SensorModel(gyro_filter=40), [(1, 2, 25)] * 5)[:, 2] == pytest.approx(25)
    assert np.array_equal(gyro(SensorModel(gyro_filter=250), rates), rates)


def test_vibration_has_its_size_at_its_frequency():
    rates = gyro(SensorModel(gyro_vibration=0.1, vibration_frequency=120), np.zeros((500, 3)))
    assert rates.std(axis=0) == pytest.approx([0.1] * 3)
    assert np.abs(np.fft.rfft(rates, axis=0)).argmax(axis=0).tolist() == [120] * 3


def test_a_gyro_can_wrap_round():
    model = SensorModel(gyro_range=35, gyro_wraps=True)
    assert gyro(model, [(34, 36, -40)])[0] == pytest.approx([34, -34, 30])


@pytest.mark.parametrize(
    ("twist", "told"), [("zero", (0, 0, 0)), ("world", (-2, 1, 3)), ("frd", (1, -2, -3))]
)
def test_the_angular_twist_can_be_in_the_wrong_frame(twist, told):
    facing_left = Rotation.from_euler("z", 90, degrees=True).as_matrix()
    rates = gyro(SensorModel(angular_twist=twist), [(1, 2, 3)], facing_left)
    assert rates[0] == pytest.approx(told)


def test_a_glitch_lasts_for_its_samples_and_a_step_for_good():
    spike = Glitch(time=0.002, samples=2, gyro=(0, 5, 0))
    step = Glitch(time=0.004, samples=None, attitude=(0, 0, 0.01), stamp=0.25)
    samples = sensed(SensorModel(gyro_filter=40, glitches=(spike, step)), np.zeros((5, 3)))
    assert [each.angular_velocity[1] for each in samples] == [0, 5, 5, 0, 0]
    yaws = [Rotation.from_matrix(each.rotation).as_rotvec()[2] for each in samples]
    assert yaws == pytest.approx([0, 0, 0.01, 0.01, 0.01])
    assert [each.time for each in samples] == pytest.approx([0, 0.002, 0.254, 0.256, 0.258])


def test_the_noise_is_twelve_normals_a_tick_from_the_bare_seed():
    noise, _ = Sensors(REALISTIC_SENSORS, 500, 7).draw_errors(10)
    sigma = np.repeat([0.005, 0.02, 0.005, 0.05], 3)
    assert np.array_equal(noise, sigma * np.random.default_rng(7).standard_normal((10, 12)))


def test_the_compiled_loop_and_the_stepped_one_are_the_same_to_the_bit():
    controller = FlightController(AIRFRAME, **EVERYTHING.parameters)
    compiled = fly(EVERYTHING, controller)
    stepped = fly_on(BuiltinPlant(PlantSetup.of(EVERYTHING)), EVERYTHING)
    for field in fields(compiled):
        assert np.array_equal(getattr(compiled, field.name), getattr(stepped, field.name)), field
    assert compiled.actuators[474].any() and not compiled.actuators[475:].any()
    assert controller.mode == compiled.mode[-1] != compiled.mode[0]


def test_a_ready_made_controller_must_tick_at_the_scenarios_rate():
    with pytest.raises(InputError, match="ticks at 250 Hz, and the scenario at 500"):
        fly(HOVER, FlightController(AIRFRAME, rate=250))


def test_a_stored_scenario_flies_and_is_written_as_it_was():
    folder = RELEASED / "paper"
    scenario = load_scenario(folder / "scenario.yaml")
    assert scenario_to_yaml(scenario) == (folder / "scenario.yaml").read_text()
    truth = recorded(folder / "bag", "/ground_truth", messages.decode_odometry)
    assert fly(scenario).position == pytest.approx(
        np.array([each.position for _, each in truth]), abs=1e-9
    )


def simulated(scenario):
    """What a simulation with the pilot in it emits, by topic."""
    emitted = {}

    def emit(topic, data):
        emitted.setdefault(topic, []).append(data)

    link = DirectLink(scenario, emit, print)
    simulation = Simulation(scenario, BuiltinPlant(PlantSetup.of(scenario)), emit)
    while not simulation.finished:
        simulation.step(link)
    return emitted


def test_a_simulation_flies_as_the_compiled_loop_does():
    emitted = simulated(EVERYTHING)
    path = [messages.decode_odometry(data).position for data in emitted[topics.GROUND_TRUTH]]
    assert path == pytest.approx(fly(EVERYTHING).position, abs=1e-6)
    assert list(map(messages.decode_int32, emitted[topics.MOTOR_FAILURE])) == [2, 0]


def test_a_wrong_stamp_is_on_the_odometry_and_not_on_the_truth():
    sensors = SensorModel(glitches=(Glitch(time=0.01, stamp=-0.3),))
    emitted = simulated(replace(HOVER, sensors=sensors, duration=0.02))
    told, true = (
        np.array([messages.decode_odometry(data).stamp for data in emitted[topic]])
        for topic in (topics.ODOM, topics.GROUND_TRUTH)
    )
    assert true.tolist() == list(range(0, 20_000_000, 2_000_000))
    assert (told - true).tolist() == [0] * 5 + [-300_000_000] + [0] * 4


def test_a_plant_that_takes_no_surroundings_flies_what_needs_none():
    class Older(BuiltinPlant):
        def advance(self, commands, effectiveness, duration):
            super().advance(commands, effectiveness, duration)

    late = Actuation(delay=0.01)
    states, _ = open_loop(plant=Older(PlantSetup.of(HOVER)), actuation=late, duration=0.1)
    assert states[-1].position == pytest.approx([0, 0, 3])
    with pytest.raises(InputError, match=r"Older\.advance needs a fourth argument"):
        open_loop(plant=Older(PlantSetup.of(HOVER)), knocks=(Load(mass=0.1),))
