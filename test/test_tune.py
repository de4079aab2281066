"""`make tune`: its constants can be turned, and each says what it is for."""

import os
import re
import subprocess
import sys

import pytest
from flights import CHECKOUT

pytest.importorskip("numba")


def python(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # compiling again would take a minute
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True, text=True)


def test_each_fitted_constant_has_its_unit_and_what_it_trades():
    notes = python("-c", "from tune.knobs import FITTED; print(*FITTED.values(), sep='\\n')").stdout
    assert len(notes.splitlines()) > 20
    assert not [note for note in notes.splitlines() if not re.fullmatch(r"[^:]+: .+", note)]


def test_turning_a_constant_changes_the_flight_and_turning_it_back_restores_it():
    script = """
from dataclasses import replace
from tune import knobs
knobs.install()
from tune.course import ROUND, cost, flight
_, upset = flight([leg.campaign for leg in ROUND].index("upset"))
for values in ({}, {"pace.ATTITUDE_PHASE": 0.1}, {}):
    print(cost(replace(upset, duration=0.4), values))
"""
    written, turned, again = python("-c", script).stdout.split()
    assert written == again != turned


def test_an_unknown_constant_is_refused():
    refused = python("-m", "tune", "lean.NOTHING")
    assert refused.returncode == 2 and "lean.RESERVE" in refused.stderr
