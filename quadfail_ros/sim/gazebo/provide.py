"""Provide Gazebo Classic 11: `python -m quadfail_ros.sim.gazebo.provide`.

An installed gzserver is used as it is. Otherwise the packages of Debian 11, the last release to
have it, go into the cache folder, from where bubblewrap runs them.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from quadfail_ros.errors import RunError
from quadfail_ros.sim.gazebo import prepare, sandbox
from quadfail_ros.sim.gazebo.installations import CLASSIC
from quadfail_ros.sim.gazebo.plugin import exclusive

RELEASE = "bullseye"
PACKAGES = ("gazebo", "libgazebo-dev", "libeigen3-dev", "cmake", "make", "g++", "pkg-config")
UNWANTED = ("doc", "locale", "man")  # folders of /usr/share
SPACE = 5e9  # bytes: the folder, and mmdebstrap's copy of it
TIMEOUT = 3600.0  # s


def provide() -> None:
    root = sandbox.debian_root()
    if server := shutil.which("gzserver"):
        _say(f"Using the installed Gazebo Classic, {server}.")
    else:
        with exclusive(root):
            if not root.exists():
                _install_tools("bwrap", "mmdebstrap")
                _install_debian(root)
        _install_tools("bwrap")
        _say(f"Using the Gazebo Classic in {root}.")
    prepare(CLASSIC, _say)


def debian_mirror() -> str | None:
    """QUADFAIL_DEBIAN_MIRROR, else this machine's mirror. None leaves it to mmdebstrap."""
    if chosen := os.environ.get("QUADFAIL_DEBIAN_MIRROR"):
        return chosen
    if not shutil.which("apt-get"):
        return None
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    mirrors = subprocess.run(query, capture_output=True, text=True, timeout=60).stdout.split()
    return mirrors[0] if mirrors else None


def _install_tools(*programs: str) -> None:
    missing = [name.replace("bwrap", "bubblewrap") for name in programs if not shutil.which(name)]
    if not missing:
        return
    packages = [*missing, "debian-archive-keyring"]
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        raise RunError(f"run `sudo apt install {' '.join(packages)} uidmap`, then try again")
    _say(f"Installing {' and '.join(missing)} with apt-get.")
    apt = ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=600"]
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    # One source that cannot be reached fails the update, though the others may do.
    subprocess.run([*apt, "update"], timeout=TIMEOUT)
    install = [*apt, "install", "--no-install-recommends", *packages]
    subprocess.run(install, env=environment, stdout=subprocess.DEVNULL, timeout=TIMEOUT, check=True)


def _install_debian(root: Path) -> None:
    if shutil.disk_usage(root.parent).free < SPACE:
        raise RunError(f"{root.parent} needs {SPACE / 1e9:g} GB free; QUADFAIL_CACHE can move it")
    _say(
        f"There is no gzserver on PATH. Installing Gazebo Classic 11 from Debian 11's packages in "
        f"{root}: 2 GB, a few minutes, once. Deleting that folder removes it."
    )
    partial = root.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    mirror = debian_mirror()
    bootstrap = [
        "mmdebstrap",
        "--variant=apt",
        f"--include={','.join(PACKAGES)}",
        '--aptopt=Acquire::Check-Valid-Until "false"',  # Debian 11 gets no more updates
        '--aptopt=Acquire::Retries "3"',
        "--dpkgopt=force-unsafe-io",
        *(f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in UNWANTED),
        RELEASE,
        "-",
        *([mirror] if mirror else []),
    ]
    # Going through tar leaves files that their user owns, and so can delete.
    unpack = [
        "tar",
        "--extract",
        "--no-same-owner",
        "--exclude=./dev/*",
        "--directory",
        str(partial),
    ]
    with subprocess.Popen(bootstrap, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as source:
        unpacked = subprocess.run(unpack, stdin=source.stdout, timeout=TIMEOUT)
    if source.returncode != 0 or unpacked.returncode != 0:
        shutil.rmtree(partial, ignore_errors=True)
        raise RunError(
            f"mmdebstrap failed; see above. If the mirror no longer has Debian 11 ({RELEASE}), "
            "set QUADFAIL_DEBIAN_MIRROR to the address of one that does, such as Debian's archive."
        )
    partial.rename(root)


def _say(message: str) -> None:
    print(message, flush=True)


if __name__ == "__main__":
    try:
        provide()
    except (RunError, OSError, subprocess.SubprocessError) as error:
        sys.exit(f"Gazebo Classic could not be provided: {error}")
