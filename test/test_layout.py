"""Imports point one way, and every name that was released still imports."""

import ast
import pickle
import subprocess
import sys
from importlib import import_module

import pytest
from flights import CHECKOUT, RELEASED

from quadfail_ros.moved import MOVED

PACKAGE = CHECKOUT / "quadfail_ros"
TOP = ""  # the vocabulary: the modules in no folder
# Each folder may import itself and those in the rows above its own.
LAYERS = [
    {TOP},
    {"control", "estimation"},
    {"wire", "files"},
    {"pilot"},
    {"sim"},
    {"nodes", "analysis"},
    {"cli"},
]
# The package's face, and Airframe.from_yaml. Both import only when they are called.
UPWARD = {("__init__.py", "control"), ("__init__.py", "estimation"), ("airframe.py", "files")}
LINES = (RELEASED / "names.txt").read_text().splitlines()
NAMES = {module: names for module, *names in map(str.split, LINES)}


# Inner constants of the first release, whose terms are no longer in the equations.
REFITTED = {
    "quadfail_ros.control.detection": (
        "AIR_ERROR BALANCE_ERROR BASELINE_TIME CONTROL COUPLING COUPLING_ERROR FADED_MISMATCH "
        "FADED_TORQUE FEWEST_SAMPLES LAG_ERROR PRODUCT_ERROR REACTION_ERROR RESIDUAL SETTLING_TIME "
        "SIGNALS SLIP TORQUE"
    ),
    "quadfail_ros.control.estimator": "HISTORY LOWEST_GYRO_RANGE MAX_LIFT_ERROR SMALLEST_SHORTFALL",
    "quadfail_ros.control.identification": (
        "AIR_TORQUE BASELINE_TIME EXCITATION Entries LARGEST_ERROR MOMENT_PRIOR PRODUCT_PRIOR "
        "SIGNALS Slot6"
    ),
    "quadfail_ros.control.lean": "DRAIN_PAST SPUN_UP STEEPEST_DRAIN URGENCY",
    "quadfail_ros.control.robust": "SPIN_STIFFENING TUMBLE_SPIN",
}


def imports():
    """Every import in the package: the file, its folder, and the dotted name."""
    for path in sorted(PACKAGE.rglob("*.py")):
        file = path.relative_to(PACKAGE)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{file}: a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for each in node.names:
                    yield str(file), folder_of(file.parts[0]), prefix + each.name


def folder_of(name):
    return name if (PACKAGE / name).is_dir() else TOP


def test_imports_point_one_way():
    rank = {folder: row for row, folders in enumerate(LAYERS) for folder in folders}
    wrong = []
    for file, folder, name in imports():
        if name.startswith("quadfail_ros."):
            other = folder_of(name.split(".")[1])
            if other != folder and rank[other] >= rank[folder] and (file, other) not in UPWARD:
                wrong.append((file, name))
    assert not wrong


def test_only_the_nodes_import_rclpy():
    assert {folder for _, folder, name in imports() if name.split(".")[0] == "rclpy"} == {"nodes"}


def test_the_package_itself_uses_no_old_name():
    old = tuple(f"{name}." for name in MOVED)
    assert not [(file, name) for file, _, name in imports() if f"{name}.".startswith(old)]


@pytest.mark.parametrize(("module", "names"), NAMES.items(), ids=NAMES)
def test_every_released_name_imports(module, names):
    try:
        found = import_module(module)
    except ModuleNotFoundError as error:
        if error.name.startswith("quadfail_ros") or ".nodes." not in module:
            raise
        pytest.skip(f"needs {error.name}")
    gone = REFITTED.get(module, "").split()
    assert [name for name in names if not hasattr(found, name)] == sorted(gone)


@pytest.mark.parametrize(
    ("old", "new"),
    [*MOVED.items(), ("quadfail_ros.control.pilot.guard", "quadfail_ros.pilot.guard")],
)
def test_an_old_name_is_the_same_module(old, new):
    parent, _, child = old.rpartition(".")
    assert getattr(__import__(parent, fromlist=[child]), child) is import_module(new)
    assert import_module(old) is import_module(new)
    assert import_module(new).__spec__.name == new


def test_an_old_pickle_loads():
    topic = pickle.loads(b"cquadfail_ros.topics\nTopic\n(Vodom\nVnav_msgs/msg/Odometry\ntR.")
    assert topic == import_module("quadfail_ros.wire.topics").ODOM


def test_an_old_name_runs_as_a_program_and_an_unknown_one_does_not():
    def run(name):
        return subprocess.run([sys.executable, "-m", name], capture_output=True, text=True)

    assert run("quadfail_ros.topics").returncode == 0
    assert "No module named" in run("quadfail_ros.control.pilot.nothing").stderr
