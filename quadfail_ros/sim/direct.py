"""The controller in the simulator's own process: a flight without ROS that gives the same bag."""

from collections.abc import Callable, Sequence

from quadfail_ros.errors import InputError
from quadfail_ros.pilot import Pilot
from quadfail_ros.pilot.navigator import Navigator
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.sensor_feed import Aids, estimator_parameters
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.topics import Topic


class DirectLink:
    """An `EstimatorLink` that calls the controller, and for raw sensors the estimator.

    `emit` gets what their nodes would publish.
    """

    def __init__(
        self,
        scenario: Scenario,
        emit: Callable[[Topic, bytes], None],
        log: Callable[[str], None],
    ) -> None:
        self._emit = emit
        self._log = log
        self._answer = [0.0] * 4
        self._pilot = Pilot(
            scenario.airframe,
            scenario.parameters,
            reference=scenario.reference,
            duration=scenario.duration,
            estimated=bool(scenario.sensors.imu),
            name="/controller_node",
            publish=emit,
            log=lambda _level, text: log(text),
        )
        self._sample: messages.Odometry | None = None
        self._sensed: Aids = []
        self._navigator: Navigator | None = None
        if scenario.sensors.imu:
            self._navigator = Navigator(
                estimator_parameters(scenario),
                name="/estimator_node",
                publish=emit,
                log=lambda _level, text: log(f"estimator: {text}"),
            )
            self._navigator.lockstep = True

    def announce(self, rotor: int) -> None:
        self._emit(topics.FAULT, messages.encode_int32(rotor))
        self._pilot.report_fault(rotor)

    def request(self, action: str) -> None:
        try:
            self._pilot.request(action)
        except InputError as refusal:
            self._log(f"{action} was refused: {refusal}")

    def send(self, sample: messages.Odometry, data: bytes) -> None:
        self._sample = sample

    def sense(self, stamp: int, aids: Aids, imu: bytes) -> None:
        self._sensed = [*aids, (topics.IMU, imu)]

    def receive(self) -> Sequence[float]:
        if self._navigator:
            for topic, data in self._sensed:
                self._sample = self._navigator.hear(topic, data)
        # As over ROS, a sample that repeats the last one, stamp and all, gets the same answer.
        if self._sample and (command := self._pilot.odometry(self._sample, lockstep=True)):
            self._answer = command.actuators.tolist()
        return self._answer

    def close(self) -> None:
        """Emit the last page of the controller's journal."""
        self._pilot.close()
