"""A take-off that goes wrong is called off, and a sound one never is."""

from dataclasses import replace

import numpy as np
import pytest
from flying import FIELD, FOUR, flown, unannounced

from quadfail_ros import Airframe, Mode
from quadfail_ros.references import Hover
from quadfail_ros.sim.scenario import (
    REALISTIC_SENSORS,
    Actuation,
    ModelError,
    Request,
    Start,
    World,
)

ASKED = 0.5  # s
WRONG = {
    "dead motor": ({"failures": unannounced(2, time=0)}, "dead"),
    "neighbours swapped": ({"model_error": ModelError(swapped_outputs=(1, 4))}, "swapped"),
    "others swapped": ({"model_error": ModelError(swapped_outputs=(1, 3))}, "swapped"),
    "reversed": ({"model_error": ModelError(reversed_rotors=(3,))}, "turns the wrong way"),
    "wrong spin": ({"model_error": ModelError(wrong_spin=(1,))}, "turns the wrong way"),
    "no twist": ({"sensors": replace(REALISTIC_SENSORS, angular_twist="frd")}, "twist"),
}


def take_off(airframe, **fields):
    defaults = {
        "start": Start(position=(0, 0, 0), on_ground=True),
        "reference": Hover(position=(0, 0, 1.5)),
        "requests": (Request(action="take_off", time=ASKED),),
        "world": World(ground=True),
        "duration": 3,
    }
    return flown(airframe, **(defaults | fields))


@pytest.mark.parametrize("fault", WRONG)
@pytest.mark.parametrize("airframe", FOUR)
def test_a_bad_take_off_stops_low_and_says_why(airframe, fault):
    fields, cause = WRONG[fault]
    controller, trace, _ = take_off(airframe, **fields)
    assert trace.actuators.any() and not trace.actuators[trace.time > ASKED + 1.5].any()
    assert trace.position[:, 2].max() < 0.3 and controller.mode == Mode.GROUNDED
    assert cause in controller.warnings["take_off"]


@pytest.mark.parametrize("rotor", [1, 2, 3, 4])
def test_the_rotor_that_it_tipped_toward_is_named(rotor):
    controller, _, _ = take_off("racer", failures=unannounced(rotor, time=0))
    assert f"toward rotor {rotor}" in controller.warnings["take_off"]


@pytest.mark.parametrize("hardship", ["off centre", "wind", "delay", "half thrust", "slow motors"])
@pytest.mark.parametrize("airframe", FOUR)
def test_a_sound_take_off_goes_ahead(airframe, hardship):
    arm = np.hypot(*Airframe.from_yaml(airframe).rotors[0].position[:2])
    air = replace(FIELD["world"], ground=True)
    fields = {
        "off centre": {"model_error": ModelError(centre_of_mass=(0.12 * arm, 0, 0))},
        "wind": {"world": replace(air, wind=(5, 5, 0))},
        "delay": {"actuation": Actuation(delay=0.03)},
        "half thrust": {"model_error": ModelError(thrust_coefficient=0.5)},
        "slow motors": {"model_error": ModelError(motor_lag=3)},
    }[hardship]
    for seed in range(3):
        controller, trace, figures = take_off(
            airframe, **(FIELD | {"world": air} | fields), duration=7, seed=seed
        )
        assert controller.mode == Mode.FLYING and not trace.failed.any()
        assert figures["steady_error"] < 0.3


def test_motors_restarted_in_a_fall_are_not_stopped_again():
    controller, trace, _ = flown(
        start=Start(position=(0, 0, 10), attitude=(1, 0, 0)),
        requests=(Request(action="stop", time=0), Request(action="take_off", time=0.3)),
    )
    assert trace.actuators[trace.time > 0.3].any(axis=1).all() and controller.mode == Mode.FLYING
