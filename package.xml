<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>quadfail_ros</name>
  <version>0.1.0</version>
  <description>Keep a quadrotor flying after it loses a rotor.</description>
  <maintainer email="maintainers@users.noreply.quadfailros.example">Quadfailros maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>ros2param</exec_depend>
  <exec_depend>ros2run</exec_depend>
  <exec_depend>ros2service</exec_depend>
  <exec_depend>rosbag2_storage_mcap</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <exec_depend>python3-numpy</exec_depend>
  <!-- For rosbags, mcap and pyulog, which only pip has, and which bloom therefore cannot take. -->
  <exec_depend>python3-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <!-- The rotor plugin is built at its first use. -->
  <exec_depend>cmake</exec_depend>
  <exec_depend>eigen</exec_depend>
  <exec_depend>g++-static</exec_depend>
  <exec_depend condition="$ROS_DISTRO == humble">gazebo_dev</exec_depend>
  <exec_depend condition="$ROS_DISTRO != humble">actuator_msgs</exec_depend>
  <exec_depend condition="$ROS_DISTRO != humble">gz_plugin_vendor</exec_depend>
  <exec_depend condition="$ROS_DISTRO != humble">gz_sim_vendor</exec_depend>
  <exec_depend condition="$ROS_DISTRO != humble">gz_tools_vendor</exec_depend>
  <exec_depend condition="$ROS_DISTRO != humble">ros_gz_bridge</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-packaging</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
