"""The controller behind PX4: it follows PX4's commands until it is given the motors."""

from quadfail_ros.pilot.pilot import Pilot
from quadfail_ros.pilot.px4.autopilot import LONGEST_STEP
from quadfail_ros.state import Command
from quadfail_ros.wire import messages
from quadfail_ros.wire.journal import Sample


class Understudy(Pilot):
    """A pilot with no timer and no time line: it ticks once for each estimate, at its stamp."""

    def step(self, estimate: messages.Odometry) -> Command:
        stamp, self.frame = estimate.stamp, estimate.frame
        step = self._period if self.last_tick is None else stamp - self.last_tick
        if not 0 < step <= LONGEST_STEP:
            self.retell("clock_jump", {"stamp": stamp, "by": step - self._period})
            step = self._period
        if course := self._course:
            self._course = None
            self._follow(*course)
        self._heed_covariance(estimate)
        return self.tick(stamp, Sample(stamp, estimate.numbers), step)

    def begin(self, now: int, airborne: bool, **parameters: float) -> None:
        """Forget all that was judged and learnt, and start in the air or at rest."""
        self.retell("time_jump", None)
        self.last_tick = self._course = None
        if changes := {n: value for n, value in parameters.items() if value != self.parameters[n]}:
            self.set_parameters(changes)
        self.retell("start", {"origin": now, "airborne": airborne})

    def carry_on(self, estimate: messages.Odometry, braking: float = 0.0) -> None:
        """Go on as the vehicle is going, or come to rest where it would be in `braking` seconds."""
        state = messages.state_from_numbers(estimate.numbers, 0.0)
        place = tuple((state.position + braking * state.velocity).tolist())
        velocity = () if braking else tuple(state.velocity.tolist())
        point = messages.TrajectoryPoint(0, place, estimate.orientation, velocity)
        self.command_trajectory(messages.Trajectory(0, "", [point]))
