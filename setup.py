"""Build quadfail_ros, with pip or with colcon."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "quadfail_ros"
SHARED_FOLDERS = ("config", "launch", "models", "plugins", "worlds")
MANIFEST = ElementTree.parse("package.xml")
# colcon and bloom build no wheel. They heed setup.cfg, which takes the programs off PATH.
FOR_ROS = {"bdist_wheel", "editable_wheel"}.isdisjoint(sys.argv)


def shared_files() -> list[tuple[str, list[str]]]:
    """List the data folders' files by the folder under share/ that each goes to."""
    folders: dict[str, list[str]] = {}
    for top in SHARED_FOLDERS:
        for path in sorted(Path(top).rglob("*")):
            if path.is_file() and not {"__pycache__", "build"} & set(path.parts):
                folders.setdefault(f"share/{PACKAGE}/{path.parent}", []).append(str(path))
    return list(folders.items())


setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        *shared_files(),
        *([("bin", ["resource/quadfail"])] if FOR_ROS else []),
    ],
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "mcap>=1.5",
        "numpy>=1.21",
        "pyulog>=1.0",
        "pyyaml>=5.3",
        "rosbags>=0.11.9,<0.12",
        "scipy>=1.8",
        "tqdm>=4.57",
        "transforms3d>=0.3.1",
    ],
    extras_require={
        # ROS 2 for machines without it. The wheels are community builds, hence the pins.
        "standalone": [
            "numba>=0.59",
            "ros-jazzy-diagnostic-msgs==5.3.6",
            "ros-jazzy-nav-msgs==5.3.6",
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-sensor-msgs==5.3.6",
            "ros-jazzy-std-srvs==5.3.6",
            "ros-jazzy-trajectory-msgs==5.3.6",
            "ros-jazzy-visualization-msgs==5.3.6",
            "ros-wheels-bootstrapper==0.1.2",
        ],
        "fast": ["numba>=0.59"],
        "px4": ["pymavlink>=2.4.41"],
        "dask": ["distributed>=2024.1"],
        "test": ["hypothesis", "packaging", "psutil", "pytest"],
        "dev": [
            "colcon-ros",
            "mypy==2.5.*",
            "pytest-xdist",
            "ruff==0.17.*",
            "setuptools",
            "types-PyYAML",
            "wheel",
        ],
    },
    entry_points={
        "console_scripts": [
            f"quadfail = {PACKAGE}.cli.main:main",
            f"controller_node = {PACKAGE}.nodes.controller_node:main",
            f"estimator_node = {PACKAGE}.nodes.estimator_node:main",
            f"px4_node = {PACKAGE}.nodes.px4_node:main",
            f"sim_node = {PACKAGE}.cli.sim_node:main",
            f"view_node = {PACKAGE}.nodes.view_node:main",
        ]
    },
    zip_safe=False,
)
