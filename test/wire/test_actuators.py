"""actuator_msgs/Actuators, read back by another implementation of CDR."""

import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.wire import topics
from quadfail_ros.wire.actuators import Outputs, parse_numbers

FIELDS = "std_msgs/Header header\nfloat64[] position\nfloat64[] velocity\nfloat64[] normalized"


@pytest.mark.parametrize(("airframe", "field"), [("x500", "velocity"), ("cutler", "position")])
def test_each_command_stands_at_its_number_unless_it_is_cut(airframe, field):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(FIELDS, topics.ACTUATORS.type))
    outputs = Outputs(parse_numbers("1, 0, 4, 3"), load_airframe(airframe))

    def sent():
        message = store.deserialize_cdr(outputs.encode(5, [1, 2, 3, 4]), topics.ACTUATORS.type)
        assert message.header.stamp.nanosec == 5
        return getattr(message, field).tolist()

    assert sent() == [2, 1, 0, 4, 3]
    assert outputs.cut(1) and outputs.cut(3) and not outputs.cut(3)
    with pytest.raises(InputError, match="no rotor 5"):
        outputs.cut(5)
    assert sent() == [2, 0, 0, 4, 0]
    assert outputs.cut(0) and sent() == [2, 1, 0, 4, 3]


@pytest.mark.parametrize("text", ["0 1 2", "0 1 2 2", "0 1 2 3 x", "-1 0 1 2", "0 1 2 999"])
def test_bad_actuator_numbers_are_refused(text):
    with pytest.raises(InputError, match="four different numbers"):
        parse_numbers(text)
