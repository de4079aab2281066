"""The name and type of every topic and service, shared by nodes, recorders and bag readers."""

from typing import NamedTuple


class Topic(NamedTuple):
    """A topic's name, relative unless it starts with a slash, and its message type."""

    name: str
    type: str
    latched: bool = False
    """Published transient-local, so that a late subscriber still hears it."""


# Into the controller.
ODOM = Topic("odom", "nav_msgs/msg/Odometry")
FAULT = Topic("fault", "std_msgs/msg/Int32", latched=True)
COMMAND_POSE = Topic("command_pose", "geometry_msgs/msg/PoseStamped")
COMMAND_TRAJECTORY = Topic("command_trajectory", "trajectory_msgs/msg/MultiDOFJointTrajectory")
FOLLOWED_COMMANDS = Topic("followed_commands", "sensor_msgs/msg/JointState")
FOLLOWED_JOURNAL = Topic("followed_journal", "std_msgs/msg/String")

# Out of the controller.
ROTOR_COMMANDS = Topic("rotor_commands", "sensor_msgs/msg/JointState")
ACTUATORS = Topic("actuators", "actuator_msgs/msg/Actuators")  # only if asked for
DETECTED_FAULT = Topic("detected_fault", "std_msgs/msg/Int32", latched=True)
REFERENCE = Topic("reference", "geometry_msgs/msg/PoseStamped")
JOURNAL = Topic("journal", "std_msgs/msg/String", latched=True)
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

# Into and out of the simulator.
MOTOR_FAILURE = Topic("motor_failure/motor_number", "std_msgs/msg/Int32", latched=True)
GROUND_TRUTH = Topic("ground_truth", "nav_msgs/msg/Odometry")
SCENARIO = Topic("scenario", "std_msgs/msg/String", latched=True)  # in its bags only, as is
SIMULATOR = Topic("simulator", "std_msgs/msg/String", latched=True)  # the name of the plant
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")

# Between the two in lockstep. The underscore hides them from `ros2 bag record --all`, so that
# playing such a bag does not put a live controller into lockstep.
TICK = Topic("_lockstep/tick", "builtin_interfaces/msg/Time")
HEARD = Topic("_lockstep/heard", "std_msgs/msg/Int32", latched=True)

RECORDED = (
    ODOM,
    GROUND_TRUTH,
    ROTOR_COMMANDS,
    FAULT,
    DETECTED_FAULT,
    MOTOR_FAILURE,
    COMMAND_POSE,
    COMMAND_TRAJECTORY,
    REFERENCE,
    JOURNAL,
    DIAGNOSTICS,
)
"""What a bag of a flight should hold."""

SERVICES = ("take_off", "land", "stop", "reset")
"""The controller's services, all of type std_srvs/srv/Trigger."""
