"""ROS parameters from a table: read at a node's start, declared, and set by its services."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from quadfail_ros.control.parameters import PARAMETERS, Parameter, unknown_parameter
from quadfail_ros.nodes.declarations import DERIVED, OWN
from quadfail_ros.pilot import navigator_parameters
from quadfail_ros.pilot.health import Log
from quadfail_ros.wire.messages import WARN

SIM_TIME = Parameter("use_sim_time", "", False)
OF_RCLPY = (SIM_TIME.name, "start_type_description_service")
_OF_ANY_NODE = {*PARAMETERS, *navigator_parameters.PARAMETERS, *(e.name for e in (*OWN, DERIVED))}


def given_values(node: Node, table: Iterable[Parameter]) -> dict[str, Any]:
    """The values on the command line. A misspelt name shows only if the node declared them all."""
    for each in table:
        if not node.has_parameter(each.name):
            node.declare_parameter(each.name, None, ParameterDescriptor(dynamic_typing=True))
    given: dict[str, Any] = node.get_parameters_by_prefix("")
    values = {name: each.value for name, each in given.items() if name not in OF_RCLPY}
    for name in values:
        node.undeclare_parameter(name)
    return {name: value for name, value in values.items() if value is not None}


def unknown_settings(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """A warning for each name that no node knows, as one file may serve them all."""
    known = [*known, SIM_TIME.name]
    return [
        f"ignoring a setting: {unknown_parameter(name, known)}"
        for name in names
        if not (name.startswith("qos_overrides.") or name in _OF_ANY_NODE)
    ]


class ParameterServices(ABC):
    """Declares the parameters, and answers the two services that set them.

    rclpy's own answers would refuse `2` and `1e-3`, and would load a file one value at a time,
    so that limits which are valid together could be refused on the way.
    """

    def __init__(
        self, node: Node, table: Iterable[Parameter], values: Mapping[str, Any], log: Log
    ) -> None:
        self._log = log
        declarations: list[Any] = [
            (each.name, values[each.name], _descriptor(each)) for each in table
        ]
        node.declare_parameters("", declarations, ignore_override=True)
        answers = {SetParameters: self._set_each, SetParametersAtomically: self._set_all}
        for service in node.services:
            service.callback = answers.get(service.srv_type, service.callback)

    @abstractmethod
    def _attempt(self, changes: Mapping[str, Any]) -> str:
        """Make all of these changes, or none and say why."""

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
            self._log(WARN, f"refused a parameter: {refusal}")
        return SetParametersResult(successful=not refusal, reason=refusal)


def _changes(request: Any) -> dict[str, Any]:
    return {each.name: parameter_value_to_python(each.value) for each in request.parameters}


def _descriptor(parameter: Parameter) -> Any:
    unit = f" In {parameter.unit}." if parameter.unit else ""
    descriptor = ParameterDescriptor(
        description=parameter.description + unit, read_only=parameter.read_only
    )
    if parameter.limits and parameter.type is float:  # ROS has no range for an array
        low, high = map(float, parameter.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    if parameter.choices:
        descriptor.additional_constraints = f"One of: {', '.join(parameter.choices)}"
    return descriptor
