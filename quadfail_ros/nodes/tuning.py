"""The controller node's ROS parameters: read at the start, declared, and changed in flight."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter
from rclpy.parameter import parameter_value_to_python

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.parameters import PARAMETERS, Derived, Parameter, unknown_parameter
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe, load_with_model
from quadfail_ros.nodes.declarations import DEFAULT_AIRFRAME, DERIVED, OWN
from quadfail_ros.pilot import Pilot
from quadfail_ros.references import Trajectory
from quadfail_ros.wire.messages import OK, WARN

SIM_TIME = Parameter("use_sim_time", "", False)
OF_RCLPY = (SIM_TIME.name, "start_type_description_service")


@dataclass(frozen=True)
class Settings:
    """What the node was started with. Its own parameters win over the scenario's."""

    files: dict[str, Any]
    airframe: Airframe
    parameters: dict[str, Any]
    reference: Trajectory | None
    duration: float
    warnings: list[str]

    @classmethod
    def of(cls, node: Node) -> "Settings":
        given = _without_derived(_given(node))
        files = {each.name: each.convert(given.pop(each.name, each.default)) for each in OWN}
        parameters = {name: given.pop(name) for name in PARAMETERS if name in given}
        warnings = [
            f"ignoring a setting: {unknown_parameter(name, [*PARAMETERS, *files, SIM_TIME.name])}"
            for name in given
            if not name.startswith("qos_overrides.")
        ]
        airframe = _own_airframe(node, files) if files["airframe"] else None
        if files["scenario"]:
            from quadfail_ros.sim.scenario_file import load_scenario

            scenario = load_scenario(str(files["scenario"]))
            airframe, parameters = airframe or scenario.airframe, scenario.parameters | parameters
            return cls(files, airframe, parameters, scenario.reference, scenario.duration, warnings)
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


class Tuning:
    """Declares the parameters, and answers the two services that set them.

    rclpy's own answers would refuse `2` and `1e-3`, and would load a file one value at a time,
    so that limits which are valid together could be refused on the way.
    """

    def __init__(
        self, node: Node, pilot: Pilot, settings: Settings, on_sim_time: Callable[[], None]
    ) -> None:
        self._node, self._pilot, self._on_sim_time = node, pilot, on_sim_time
        values = settings.files | self._values()
        declarations: list[Any] = [
            (each.name, values[each.name], _descriptor(each))
            for each in (*OWN, DERIVED, *PARAMETERS.values())
        ]
        node.declare_parameters("", declarations, ignore_override=True)
        answers = {SetParameters: self._set_each, SetParametersAtomically: self._set_all}
        for service in node.services:
            service.callback = answers.get(service.srv_type, service.callback)

    def _values(self) -> dict[str, Any]:
        values, given = self._pilot.parameters, self._pilot.executive.controller.given
        names = [name for name, each in PARAMETERS.items() if isinstance(each.default, Derived)]
        record = " ".join(f"{name}={values[name]}" for name in names if name not in given)
        return values | {DERIVED.name: record}

    def _set_all(self, request: Any, response: Any) -> Any:
        response.result = self._result(self._attempt(_changes(request)))
        return response

    def _set_each(self, request: Any, response: Any) -> Any:
        changes = _changes(request)
        refusals = dict.fromkeys(changes, self._attempt(changes))
        # If they cannot all be set, set those that can. One may make room for another.
        left = list(changes) if any(refusals.values()) and len(changes) > 1 else []
        while left:
            refusals |= {name: self._attempt({name: changes[name]}) for name in left}
            refused = [name for name in left if refusals[name]]
            left = refused if refused != left else []
        response.results = [self._result(refusals[each.name]) for each in request.parameters]
        return response

    def _result(self, refusal: str) -> Any:
        if refusal:
            self._pilot.health.log(WARN, f"refused a parameter: {refusal}")
        return SetParametersResult(successful=not refusal, reason=refusal)

    def _attempt(self, changes: Mapping[str, Any]) -> str:
        """Make all of these changes, or none and say why."""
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


def _given(node: Node) -> dict[str, Any]:
    """The values on the command line. A misspelt name shows only if the node declared them all."""
    for each in (*OWN, DERIVED, *PARAMETERS.values()):
        if not node.has_parameter(each.name):
            node.declare_parameter(each.name, None, ParameterDescriptor(dynamic_typing=True))
    given: dict[str, Any] = node.get_parameters_by_prefix("")
    values = {name: each.value for name, each in given.items() if name not in OF_RCLPY}
    for name in values:
        node.undeclare_parameter(name)
    return {name: value for name, value in values.items() if value is not None}


def _without_derived(values: Mapping[str, Any], but_for: Container[str] = ()) -> dict[str, Any]:
    """Leave out of a dump what was derived when it was made, and has not been edited since."""
    record = str(values.get(DERIVED.name, "")).split()
    return {
        name: value
        for name, value in values.items()
        if name != DERIVED.name and (name in but_for or f"{name}={value}" not in record)
    }


def _changes(request: Any) -> dict[str, Any]:
    return {each.name: parameter_value_to_python(each.value) for each in request.parameters}


def _descriptor(parameter: Parameter) -> Any:
    unit = f" In {parameter.unit}." if parameter.unit else ""
    descriptor = ParameterDescriptor(
        description=parameter.description + unit, read_only=parameter.read_only
    )
    if parameter.limits:
        low, high = map(float, parameter.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    if parameter.choices:
        descriptor.additional_constraints = f"One of: {', '.join(parameter.choices)}"
    return descriptor
