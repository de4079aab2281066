"""Modules that have moved since a release. The old name imports the very same module."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    "quadfail_ros.cdr": "quadfail_ros.wire.cdr",
    "quadfail_ros.cli.bag_options": "quadfail_ros.cli.options",
    "quadfail_ros.control.estimator": "quadfail_ros.control.observer",
    "quadfail_ros.control.journal": "quadfail_ros.wire.journal",
    "quadfail_ros.control.pilot": "quadfail_ros.pilot",
    "quadfail_ros.messages": "quadfail_ros.wire.messages",
    "quadfail_ros.outputs": "quadfail_ros.files.outputs",
    "quadfail_ros.topics": "quadfail_ros.wire.topics",
}
"""Old name to new. A package takes its modules along."""


class OldNames:
    """The entry of `sys.meta_path` that finds a module by its old name."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{old}.") and (now := find_spec(new + name[len(old) :])):
                is_package = now.submodule_search_locations is not None
                return ModuleSpec(name, _Alias(now), origin=now.origin, is_package=is_package)
        return None


class _Alias(Loader):
    def __init__(self, now: ModuleSpec) -> None:
        self._now: Any = now

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._now.name)

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        return self._now.loader.get_code(self._now.name)
