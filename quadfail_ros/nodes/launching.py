"""What the launch files share: their arguments, and launch actions for `processes`."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.nodes import domain, processes
from quadfail_ros.nodes.processes import PACKAGE, Process
from quadfail_ros.resources import cache_directory

COMMON_ARGUMENTS = {
    "namespace": ("", "The namespace of the nodes and their topics."),
    "params_file": ("", "A ROS parameter file, such as config/controller.yaml."),
    "gui": ("false", "Open RViz, and with a Gazebo its window too."),
}
LOCAL_ARGUMENT = {"local": ("true", "false opens a private ROS domain to the network.")}
FLAGS = {"true": True, "1": True, "false": False, "0": False}

logger = get_logger(PACKAGE)


class Launch:
    """One launch: its arguments' values, and what it holds until it shuts down."""

    def __init__(self, context: Any, names: Iterable[str]) -> None:
        self.arguments = {name: str(context.launch_configurations[name]) for name in names}
        self.cleanup = ExitStack()
        self.environment: dict[str, str] = {}
        pushed = context.launch_configurations.get("ros_namespace", "")  # by PushRosNamespace
        self.namespace = processes.absolute_namespace(self.arguments["namespace"], pushed)
        self.parameter_files: list[str] = []
        if self.arguments["params_file"]:
            path = Path(self.arguments["params_file"]).expanduser()
            if not path.is_file():  # launch would only warn, and fly on other parameters
                raise InputError(f"params_file: {path}: no such file")
            self.parameter_files.append(str(path.resolve()))

    def flag(self, name: str) -> bool:
        text = self.arguments[name]
        if text.lower() not in FLAGS:
            raise InputError(f"{name}: {text!r} is not true or false")
        return FLAGS[text.lower()]

    def temporary_file(self, name: str, text: str) -> Path:
        folder = self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="quadfail_"))
        path = Path(folder, name)
        path.write_text(text, encoding="utf-8")
        return path

    def lasting_file(self, name: str, text: str) -> Path:
        """A file for a parameter to name. It outlives the launch, as a dump of them may."""
        path = cache_directory() / "launched" / hashlib.sha256(text.encode()).hexdigest()[:16]
        with suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            (draft := path / str(os.getpid())).write_text(text, encoding="utf-8")
            return draft.replace(path / name).resolve()
        return self.temporary_file(name, text)

    def keep_apart(self) -> None:
        """Keep a vehicle that is not real away from the network, and from any other vehicle."""
        if local := self.flag("local"):
            self.environment |= domain.THIS_MACHINE_ONLY
        requested = domain.requested_domain() or 0
        claim = domain.claim_domain(requested, self.namespace, logger.warning, local)
        with _environment(self.environment):  # the claim may start a node to look around
            self.environment["ROS_DOMAIN_ID"] = str(self.cleanup.enter_context(claim))

    def node(self, process: Process) -> Any:
        """The action that starts a process."""
        # Typed, or launch would read a path such as "1e3" or "a: b" as YAML.
        values = {
            name: ParameterValue(value, value_type=type(value))
            for name, value in process.parameters.items()
        }
        package, executable, arguments = _program(process)
        return Node(
            package=package,
            executable=executable,
            exec_name=process.executable,
            arguments=[*arguments, *process.arguments],
            # Named in full, or a dump's values, which are for this very node, would outrank these.
            name=process.executable if process.package == PACKAGE else None,
            namespace=process.namespace or "/",
            parameters=[*process.parameter_files, *([values] if values else [])],
            remappings=list(process.remappings.items()),
            additional_env=self.environment,
            output="screen",
            on_exit=ending(process.executable) if process.essential else None,
        )


def describe(
    arguments: Mapping[str, tuple[str | None, str]], build: Callable[[Launch], list[Any]]
) -> Any:
    """A launch description. `arguments` gives each one's default, or None, and its meaning."""
    arguments = {**arguments, **COMMON_ARGUMENTS}

    def start(context: Any) -> list[Any]:
        launch = Launch(context, arguments)
        with launch.cleanup:
            actions = build(launch)
            held = launch.cleanup.pop_all()
        return [RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: held.close())), *actions]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def ending(name: str) -> Callable[[Any, Any], Any]:
    """An `on_exit` that ends the launch with its process, and fails it if the process failed."""

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode:
            raise RunError(f"{name} {processes.fate(event.returncode)}")
        return Shutdown(reason=f"{name} has ended")

    return on_exit


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a while only: a launch file that includes ours shares this process."""
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def _program(process: Process) -> tuple[str | None, str, list[str]]:
    """colcon puts the programs where launch looks for them. pip does not."""
    if process.package == PACKAGE and not _is_installed_for_ros(process.executable):
        python, *arguments = process.program()
        return None, python, arguments
    return process.package, process.executable, []


def _is_installed_for_ros(executable: str) -> bool:
    try:
        return os.access(Path(get_package_prefix(PACKAGE), "lib", PACKAGE, executable), os.X_OK)
    except (PackageNotFoundError, OSError):  # the latter without AMENT_PREFIX_PATH
        return False
