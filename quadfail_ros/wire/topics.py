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

# Into the estimator. A topic has one type, so each form of a fix has a topic of its own.
IMU = Topic("imu", "sensor_msgs/msg/Imu")
MAGNETIC_FIELD = Topic("magnetic_field", "sensor_msgs/msg/MagneticField")
PRESSURE = Topic("pressure", "sensor_msgs/msg/FluidPressure")
FIX = Topic("fix", "sensor_msgs/msg/NavSatFix")
FIX_VELOCITY = Topic("fix_velocity", "geometry_msgs/msg/TwistStamped")
FIX_VELOCITY_WITH_COVARIANCE = Topic(
    "fix_velocity_with_covariance", "geometry_msgs/msg/TwistWithCovarianceStamped"
)
FIX_POSE = Topic("fix_pose", "geometry_msgs/msg/PoseStamped")
FIX_POSE_WITH_COVARIANCE = Topic(
    "fix_pose_with_covariance", "geometry_msgs/msg/PoseWithCovarianceStamped"
)
FIX_ODOMETRY = Topic("fix_odometry", "nav_msgs/msg/Odometry")
START_ODOMETRY = Topic("start_odometry", "nav_msgs/msg/Odometry")
SENSED = (
    IMU,
    MAGNETIC_FIELD,
    PRESSURE,
    FIX,
    FIX_VELOCITY,
    FIX_VELOCITY_WITH_COVARIANCE,
    FIX_POSE,
    FIX_POSE_WITH_COVARIANCE,
    FIX_ODOMETRY,
    START_ODOMETRY,
)

# Out of the estimator, beside ODOM and DIAGNOSTICS.
ESTIMATOR_SETTINGS = Topic("estimator_settings", "std_msgs/msg/String", latched=True)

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
# The estimator's receipt for each message that it does not answer on ODOM.
RECEIPT = Topic("_lockstep/receipt", "std_msgs/msg/Int32")
# px4_node's word that it has finished with the IMU sample of that stamp.
DONE = Topic("_lockstep/done", "builtin_interfaces/msg/Time")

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
    *SENSED,
    ESTIMATOR_SETTINGS,
)
"""What a bag of a flight should hold."""

SERVICES = ("take_off", "land", "stop", "reset")
"""The controller's services, all of type std_srvs/srv/Trigger."""
