"""Let the controller's constants be changed after it has been compiled.

Numba builds a constant into the machine code, and compiling takes a minute. So `install` has the
modules of control/ imported with each use of a constant turned into a read from one array.
"""

import ast
import os
import sys
from collections.abc import Mapping
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, overload

PACKAGE = "quadfail_ros.control"
FOLDER = Path(__file__).parent.parent / "quadfail_ros" / "control"
MARK = "  # fit, "
SYMBOL = "quadfail_knobs"


def _constants() -> dict[str, ast.Constant]:
    """Every `NAME = 1.5` at the top of a module, as `module.NAME`."""
    found = {}
    for path in sorted(FOLDER.glob("*.py")):
        for line in ast.parse(path.read_text(encoding="utf-8")).body:
            match line:
                case ast.Assign([ast.Name(name)], ast.Constant(float()) as value):
                    found[f"{path.stem}.{name}"] = value
    return found


def _path(name: str) -> Path:
    return FOLDER / f"{name.partition('.')[0]}.py"


def _source(name: str) -> str:
    return _path(name).read_text(encoding="utf-8").split("\n")[CONSTANTS[name].lineno - 1]


CONSTANTS = _constants()
WRITTEN: dict[str, Any] = {name: node.value for name, node in CONSTANTS.items()}
FITTED = {name: note for name in CONSTANTS if (note := _source(name).partition(MARK)[2])}
"""Those to fit, each with its unit and what it trades."""
_VALUES = np.array(list(WRITTEN.values()))


def turn(changes: Mapping[str, float]) -> None:
    """Give these constants new values, and the rest those that are written in the source."""
    if unknown := changes.keys() - WRITTEN.keys():
        raise KeyError(f"control/ has no constant {min(unknown)}")
    _VALUES[:] = list({**WRITTEN, **changes}.values())


def write(values: Mapping[str, float]) -> None:
    """Put values into the source."""
    for name, value in values.items():
        node, path = CONSTANTS[name], _path(name)
        lines = path.read_bytes().split(b"\n")
        line = lines[node.lineno - 1]
        number = repr(float(f"{value:.2g}")).encode()
        lines[node.lineno - 1] = line[: node.col_offset] + number + line[node.end_col_offset :]
        path.write_bytes(b"\n".join(lines))


def knob(index: int) -> float:
    return _VALUES.item(index)


@intrinsic
def _load(_: Any, index: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        module = builder.module
        first = module.globals.get(SYMBOL) or ir.GlobalVariable(module, ir.DoubleType(), SYMBOL)
        return builder.load(builder.gep(first, arguments))

    return types.float64(types.int64), generate


@overload(knob, jit_options={"_nrt": False})
def _compiled_knob(index):  # Numba wants the signatures alike, so neither has annotations
    return lambda index: _load(index)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, module: str, tree: ast.Module) -> None:
        self.origins = {
            alias.name: (line.module or "").rpartition(".")[2]
            for line in tree.body
            if isinstance(line, ast.ImportFrom)
            for alias in line.names
        }
        self.module = module

    def visit_Name(self, node: ast.Name) -> ast.expr:
        name = f"{self.origins.get(node.id, self.module)}.{node.id}"
        if name not in WRITTEN or not isinstance(node.ctx, ast.Load):
            return node
        index = ast.Constant(list(WRITTEN).index(name))
        return ast.copy_location(ast.Call(ast.Name("_knob", ast.Load()), [index], []), node)


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:  # never from, or into, __pycache__
        tree = ast.parse(self.get_data(self.path))
        tree = _Rewriter(fullname.rpartition(".")[2], tree).visit(tree)
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

    def exec_module(self, module: Any) -> None:
        module._knob = knob
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.rpartition(".")[0] == PACKAGE else None
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


def install() -> None:
    """Call this before anything imports the controller."""
    from quadfail_ros.resources import cache_directory

    if f"{PACKAGE}.core" in sys.modules:
        raise RuntimeError("the controller has already been imported, with its constants fixed")
    os.environ["QUADFAIL_CACHE"] = str(cache_directory() / "tune")  # the product must not load it
    binding.add_symbol(SYMBOL, _VALUES.ctypes.data)
    sys.meta_path.insert(0, _Finder())
