"""The controller node's ROS parameters: read at the start, declared, and changed in flight."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.parameters import PARAMETERS, Derived, unknown_parameter
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe, load_with_model
from quadfail_ros.nodes.declarations import DEFAULT_AIRFRAME, DERIVED, OWN
from quadfail_ros.nodes.parameters import (
    SIM_TIME,
    ParameterServices,
    given_values,
    unknown_settings,
)
from quadfail_ros.pilot import Pilot
from quadfail_ros.references import Trajectory
from quadfail_ros.wire.messages import OK

DECLARED = (*OWN, DERIVED, *PARAMETERS.values())


@dataclass(frozen=True)
class Settings:
    """What the node was started with. Its own parameters win over the scenario's."""

    files: dict[str, Any]
    airframe: Airframe
    parameters: dict[str, Any]
    reference: Trajectory | None
    duration: float
    warnings: list[str]
    estimated: bool = False  # whether the scenario has raw sensors

    @classmethod
    def of(cls, node: Node) -> "Settings":
        given = _without_derived(given_values(node, DECLARED))
        files = {each.name: each.convert(given.pop(each.name, each.default)) for each in OWN}
        parameters = {name: given.pop(name) for name in PARAMETERS if name in given}
        warnings = unknown_settings(given, [*PARAMETERS, *files])
        airframe = _own_airframe(node, files) if files["airframe"] else None
        if files["scenario"]:
            from quadfail_ros.sim.scenario_file import load_scenario

            scenario = load_scenario(str(files["scenario"]))
            airframe, parameters = airframe or scenario.airframe, scenario.parameters | parameters
            flight, estimated = (scenario.reference, scenario.duration), bool(scenario.sensors.imu)
            return cls(files, airframe, parameters, *flight, warnings, estimated)
        if airframe is None:
            files["airframe"], airframe = DEFAULT_AIRFRAME, load_airframe(DEFAULT_AIRFRAME)
            node.get_logger().warning(f"the airframe parameter is not set: using {airframe.name}")
        return cls(files, airframe, parameters, None, 0.0, warnings)


def _own_airframe(node: Node, files: dict[str, Any]) -> Airframe:
    """A Gazebo model also says what its rotors' actuators are."""
    airframe, vehicle = load_with_model(files["airframe"])
    if vehicle:
        node.get_logger().info(f"from the model {airframe.name}: {' '.join(vehicle.guesses)}")
        numbers = " ".join(map(str, vehicle.actuator_numbers))
        files["actuator_numbers"] = files["actuator_numbers"] or numbers
    return airframe


class Tuning(ParameterServices):
    """Changes go to the pilot, and derived defaults follow them."""

    def __init__(
        self, node: Node, pilot: Pilot, settings: Settings, on_sim_time: Callable[[], None]
    ) -> None:
        self._node, self._pilot, self._on_sim_time = node, pilot, on_sim_time
        super().__init__(node, DECLARED, settings.files | self._values(), pilot.health.log)

    def _values(self) -> dict[str, Any]:
        values, given = self._pilot.parameters, self._pilot.executive.controller.given
        names = [name for name, each in PARAMETERS.items() if isinstance(each.default, Derived)]
        record = " ".join(f"{name}={values[name]}" for name in names if name not in given)
        return values | {DERIVED.name: record}

    def _attempt(self, changes: Mapping[str, Any]) -> str:
        node, before = self._node, self._values()
        changes = _without_derived(changes, but_for=self._pilot.executive.controller.given)
        sim_time = None
        try:
            for name, value in changes.items():
                if not node.has_parameter(name):
                    raise unknown_parameter(name)
                if name == SIM_TIME.name:
                    sim_time = SIM_TIME.convert(value)
                elif name not in PARAMETERS and value != node.get_parameter(name).value:
                    raise InputError(f"{name} cannot change once the controller has started")
            if ours := {name: value for name, value in changes.items() if name in PARAMETERS}:
                self._pilot.set_parameters(ours)
        except InputError as refusal:
            return str(refusal)
        # Defaults that derive from a changed value have changed with it.
        changed = {n: value for n, value in self._values().items() if value != before[n]}
        if sim_time not in (None, node.get_parameter(SIM_TIME.name).value):
            changed[SIM_TIME.name] = sim_time
        if changed:
            node.set_parameters_atomically([RosParameter(n, value=v) for n, v in changed.items()])
        if told := [f"{n} = {value}" for n, value in changed.items() if n != DERIVED.name]:
            self._pilot.health.log(OK, "set " + ", ".join(told))
            self._on_sim_time()
        return ""


def _without_derived(values: Mapping[str, Any], but_for: Container[str] = ()) -> dict[str, Any]:
    """Leave out of a dump what was derived when it was made, and has not been edited since."""
    record = str(values.get(DERIVED.name, "")).split()
    return {
        name: value
        for name, value in values.items()
        if name != DERIVED.name and (name in but_for or f"{name}={value}" not in record)
    }
