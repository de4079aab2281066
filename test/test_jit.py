"""Compiled code is kept between runs, and is never stale."""

import os
import shutil
import subprocess
import sys

import pytest
from flights import CHECKOUT

from quadfail_ros import jit

PACKAGE = CHECKOUT / "quadfail_ros"
PROBE = """
from quadfail_ros.constant import GAIN
from quadfail_ros.jit import entry_point, needs_compiling

@entry_point
def gain():
    return GAIN

print(needs_compiling(gain), gain())
"""


@pytest.mark.skipif(not jit.COMPILED, reason="needs Numba")
def test_with_a_cache_folder_that_cannot_be_written_code_is_kept_but_never_stale(tmp_path):
    package = tmp_path / "quadfail_ros"
    package.mkdir()
    for path in PACKAGE.glob("*.py"):
        shutil.copy(path, package)
    (package / "probe.py").write_text(PROBE)
    (tmp_path / "a file").touch()  # not even root can write below this
    environment = os.environ | {"QUADFAIL_CACHE": str(tmp_path / "a file" / "cache")}

    def run(gain):
        (package / "constant.py").write_text(f"GAIN = {gain}")
        command = [sys.executable, "-B", "-c", "import quadfail_ros.probe"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert [run(1), run(1), run(2)] == ["True 1", "False 1", "True 2"]


def test_the_caches_key_covers_every_module_that_has_compiled_code():
    covered = {path for pattern in jit.SOURCES for path in PACKAGE.glob(pattern)}
    marked = {path for path in PACKAGE.rglob("*.py") if b"\n@kernel" in path.read_bytes()}
    assert marked and marked <= covered
