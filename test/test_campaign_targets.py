"""A small seeded slice of every shipped campaign, held to the campaign's own targets."""

import pytest

from quadfail_ros import resources
from quadfail_ros.jit import COMPILED
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.rows import read_figures
from quadfail_ros.sim.campaign.workers import fly_locally
from quadfail_ros.sim.criteria import judge, passes
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.scenario_file import load_scenario

SEED = 11  # not a shipped seed: those must stay unused until the results are measured
FLIGHTS = 8  # in each case, so each rotor fails twice
OTHER_SIZES = {
    "healthy": 2,
    "paper_positive_thrust": 1,
    "paper_variable_pitch": 1,
    "two_rotors": 10,
    "x500": 20,
    "x500_nominal": 4,
}


@pytest.mark.skipif(not COMPILED, reason="hundreds of flights need Numba")
@pytest.mark.parametrize("name", resources.shipped("campaigns"))
def test_slice_meets_the_targets(name):
    campaign = load_campaign(
        name, ["law=robust"], flights=OTHER_SIZES.get(name, FLIGHTS), seed=SEED
    )
    rows = [row for batch in fly_locally(campaign) for row in batch]
    assert len(rows) == campaign.total
    # A case's few flights cannot show a share of 95%, so the cases are judged together.
    for target in (each for each in campaign.targets if each.share is not None):
        failed = {
            f"flight {row['flight']}, {row['airframe']}": [
                str(check) for check in judge(figures, target.criteria) if not check.passed
            ]
            for row in rows
            if not passes(figures := read_figures(row), target.criteria)
        }
        assert len(failed) <= (1.0 - target.share) * len(rows) + 1e-9, f"{target}: {failed}"


@pytest.mark.parametrize("name", resources.shipped("scenarios"))
def test_shipped_scenario_meets_its_criteria(name):
    scenario = load_scenario(name)
    checks = judge(figures_of(scenario), scenario.criteria)
    assert [str(check) for check in checks if not check.passed] == []
