"""The verdict of `quadfail check`, against flights.

Each airframe is one of the campaign random_airframes. Its flights are that campaign's too, with
draws and seeds that the check does not use, and it survives if the same share of them recover.
"""

import math
import multiprocessing
import os
import sys
from collections.abc import Iterator
from functools import cache

from bench.table import Row
from quadfail_ros.cli.check import GYRO_RANGE
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.plan import Campaign
from quadfail_ros.sim.flight import warm_up
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.survival import FLIGHTS, MOST_LOST, Trial

FLOWN = 20  # flights of each airframe
NEEDED = math.ceil(FLOWN * (FLIGHTS - MOST_LOST) / FLIGHTS)
TARGET = 0.95


def rows(quick: bool) -> Iterator[Row]:
    airframes = 20 if quick else 100
    warm_up(lambda message: print(message, file=sys.stderr))
    with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
        results = pool.map(_judged, range(airframes), chunksize=1)
    wrong = [yes for yes, recovered in results if yes != (recovered >= NEEDED)]
    agreed = airframes - len(wrong)
    yield Row(
        f"Verdicts that agree with {FLOWN} other flights, of {airframes} random airframes",
        f'{agreed} ({sum(wrong)} wrongly "yes", {len(wrong) - sum(wrong)} wrongly "no")',
        f"{sum(recovered >= NEEDED for _, recovered in results)} survive",
        f"≥ {TARGET:.0%}",
        agreed >= TARGET * airframes,
    )


@cache
def _campaign() -> Campaign:
    return load_campaign("random_airframes")


def _judged(index: int) -> tuple[bool, int]:
    """The check's verdict on one airframe, and how many of its flights recover."""
    campaign, first = _campaign(), index * FLOWN + 1
    drawn = {"airframe": campaign.values(first)["airframe"]}
    flights = [
        campaign.scenario(flight, {**campaign.values(flight), **drawn})
        for flight in range(first, first + FLOWN)
    ]
    recovered = sum(bool(figures_of(flight)["recovered"]) for flight in flights)
    yes = Trial(flights[0].airframe, {}, GYRO_RANGE, height=1.0).survives()
    if yes != (recovered >= NEEDED):
        verdict = "yes" if yes else "no"
        print(f"flight {first}'s airframe: {verdict}, but {recovered} recover", file=sys.stderr)
    return yes, recovered
