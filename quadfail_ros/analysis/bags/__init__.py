"""Write and read rosbag2 recordings, without ROS."""

from quadfail_ros.analysis.bags import needs  # noqa: F401  (first, to name what is missing)
from quadfail_ros.analysis.bags.reader import BagReader
from quadfail_ros.analysis.bags.selection import TopicChoice, select_topics
from quadfail_ros.analysis.bags.storage import BagTopic
from quadfail_ros.analysis.bags.writer import BagWriter

__all__ = ["BagReader", "BagTopic", "BagWriter", "TopicChoice", "select_topics"]
