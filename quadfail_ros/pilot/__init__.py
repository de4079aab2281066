"""All that stands between messages and `FlightController`, without ROS.

`Pilot` screens what arrives, decides when to tick, and writes both down in the journal. Its
`Executive` does what the journal says, and so is all that a replay needs.
"""

from quadfail_ros.pilot.executive import Executive
from quadfail_ros.pilot.guard import TIME_JUMP
from quadfail_ros.pilot.pilot import Pilot

__all__ = ["TIME_JUMP", "Executive", "Pilot"]
