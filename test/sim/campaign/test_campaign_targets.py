"""A small seeded slice of every shipped campaign, held to the campaign's own targets."""

from dataclasses import replace

import pytest
from scipy.stats import binom

from quadfail_ros import resources
from quadfail_ros.jit import COMPILED
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.rows import read_figures
from quadfail_ros.sim.campaign.workers import fly_locally
from quadfail_ros.sim.criteria import judge
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.scenario_file import load_scenario

SEED = 11  # not a shipped seed: those must stay unused until the results are measured
FLIGHTS = 4  # in each case, so each rotor fails once; or one of each kind, if there are more
OTHER_SIZES = {
    "healthy": 1,
    "paper_positive_thrust": 1,
    "paper_variable_pitch": 1,
    "random_airframes": 30,
    "sound": 2,
    "two_rotors": 10,
    "x500": 20,
}
FALLS_SHORT = {"any_spin": 0.77}  # of its target, as docs/results.md says: it must get no worse


def misses(figures, criteria):
    return [str(check) for check in judge(figures, criteria) if not check.passed]


@pytest.mark.skipif(not COMPILED, reason="hundreds of flights need Numba")
@pytest.mark.parametrize("name", resources.shipped("campaigns"))
def test_slice_meets_the_targets(name):
    campaign = load_campaign(name, ["law=robust"], seed=SEED)
    campaign = replace(campaign, flights=OTHER_SIZES.get(name, max(FLIGHTS, len(campaign.kinds))))
    rows = [row for batch in fly_locally(campaign) for row in batch]
    assert len(rows) == campaign.total
    # So few flights cannot show a share of 95%, only rule it out. The cases are judged together.
    for target in (each for each in campaign.targets if each.share is not None):
        counted = [row for row in rows if target.counts(row["airframe"], read_figures(row))]
        failed = {
            f"flight {row['flight']}, {row['airframe']}": missed
            for row in counted
            if (missed := misses(read_figures(row), target.criteria))
        }
        assert counted
        share = FALLS_SHORT.get(name, target.share)
        assert len(failed) <= binom.ppf(0.98, len(counted), 1.0 - share), f"{target}: {failed}"


@pytest.mark.parametrize("name", resources.shipped("scenarios"))
def test_shipped_scenario_meets_its_criteria(name):
    scenario = load_scenario(name)
    assert misses(figures_of(scenario), scenario.criteria) == []
