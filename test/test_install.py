"""The package as a wheel, with only what it asks for, and as colcon builds it."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import pytest
from flights import CHECKOUT, QUADFAIL, RELEASED, colcon_build, copy_source, metrics, run
from packaging.requirements import Requirement

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index")
DATA = ("config", "launch", "models", "plugins", "worlds")


def lend_requirements(distribution, site):
    """Link what a distribution requires into another environment, in place of downloading it."""
    for requirement in map(Requirement, distribution.requires or []):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        needed = metadata.distribution(requirement.name)
        if not needed.read_text("RECORD"):
            pytest.skip(f"{requirement.name} was not installed by pip")
        for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(needed.locate_file(top))
        lend_requirements(needed, site)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An environment that holds the wheel, and neither ROS nor Numba."""
    if not (find_spec("pip") and find_spec("wheel")):
        pytest.skip("pip or wheel is not installed")
    folder = tmp_path_factory.mktemp("wheel")
    source, prefix = copy_source(folder / "source"), folder / "venv"
    run(*PIP, "wheel", *OFFLINE, "--no-build-isolation", "--wheel-dir", folder, source)
    venv.create(prefix, symlinks=True)
    install = [*PIP, "--python", prefix / "bin/python", "install", *OFFLINE, *folder.glob("*.whl")]
    run(*install, env=plain_environment())
    site = Path(sysconfig.get_path("purelib", "venv", {"base": prefix}))
    lend_requirements(next(metadata.distributions(name="quadfail_ros", path=[str(site)])), site)
    return prefix


def plain_environment():
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def files_in(top, folders):
    paths = (path for folder in folders for path in (top / folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(top) for path in paths if "__pycache__" not in path.parts}


def test_every_file_of_the_package_is_installed(prefix):
    assert files_in(prefix / "share/quadfail_ros", DATA) == files_in(CHECKOUT, DATA)
    (site,) = prefix.glob("lib/*/site-packages")
    assert files_in(site, ["quadfail_ros"]) == files_in(CHECKOUT, ["quadfail_ros"])


def test_it_flies_hover_failure_without_ros_or_numba(prefix, tmp_path):
    options = {"cwd": tmp_path, "env": plain_environment()}
    absent = "import importlib.util as u; assert not any(map(u.find_spec, ['rclpy', 'numba']))"
    subprocess.run([prefix / "bin/python", "-c", absent], check=True, **options)
    run(prefix / "bin/quadfail", "fly", "hover_failure", "--no-ros", "--out", "out", **options)
    assert metrics(tmp_path / "out")["passed"]


def test_what_needs_ros_says_how_to_get_it(prefix, tmp_path):
    options = {"cwd": tmp_path, "env": plain_environment()}
    assert "--no-ros" in run(prefix / "bin/quadfail", "fly", "hover_failure", status=2, **options)
    assert "[standalone]" in run(prefix / "bin/controller_node", status=1, **options)
    assert not any(tmp_path.iterdir())


def test_an_old_library_is_named(tmp_path):
    (old := tmp_path / "rosbags-0.9.23.dist-info").mkdir()
    (old / "METADATA").write_text("Name: rosbags\nVersion: 0.9.23\n")
    environment = {**os.environ, "PYTHONPATH": f"{tmp_path}:{CHECKOUT}"}
    output = run(*QUADFAIL, "replay", RELEASED / "paper", status=1, env=environment)
    assert "rosbags 0.9.23 is too old" in output and "pip install 'rosbags>=" in output


@pytest.mark.skipif(not find_spec("colcon_ros"), reason="colcon is not installed")
@pytest.mark.parametrize(
    ("options", "home"), [((), "install/quadfail_ros/share"), (("--symlink-install",), "src")]
)
def test_colcon_puts_programs_and_files_where_they_are_found(options, home, tmp_path):
    environment = {**os.environ, **colcon_build(tmp_path, *options)}
    installed = tmp_path / "install/quadfail_ros"
    assert (installed / "share/ament_index/resource_index/packages/quadfail_ros").exists()
    assert files_in(installed / "share/quadfail_ros", DATA) == files_in(CHECKOUT, DATA)
    program = shutil.which("quadfail", path=environment["PATH"])
    assert Path(program) == installed / "bin/quadfail"
    assert "hover_failure" in run(program, "fly", "?", status=2, cwd=tmp_path, env=environment)
    where = "from quadfail_ros.resources import share_directory; print(share_directory())"
    found = run(sys.executable, "-c", where, cwd=tmp_path, env=environment)
    assert Path(found.strip()) == tmp_path / home / "quadfail_ros"
