"""Fly a seeded sweep of many flights, and report success rates and distributions."""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quadfail_ros.cli.options import add_settings
from quadfail_ros.cli.progress import flight_counter, say
from quadfail_ros.errors import InputError, RunError

if TYPE_CHECKING:
    from quadfail_ros.sim.campaign.plan import Campaign
    from quadfail_ros.sim.campaign.store import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", metavar="CAMPAIGN", help="a shipped name, or a path")
    parser.add_argument(
        "--jobs", metavar="N", type=_count, help="processes to fly in (default: one for each core)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="fly on this Dask scheduler's workers instead"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="a new or empty folder for the results, or one to resume (default: runs/CAMPAIGN-ID)",
    )
    parser.add_argument("--flights", metavar="N", help="flights in each case, if not the file's")
    parser.add_argument("--seed", metavar="N", help="the seed, if not the file's")
    add_settings(parser, "fix a parameter or a scenario key, as in airframe=mine.yaml")
    parser.add_argument(
        "--export",
        metavar="FLIGHT",
        type=_count,
        help="fly nothing, and print that row of flights.csv as a scenario for 'quadfail fly'",
    )


def run(arguments: argparse.Namespace) -> int:
    from quadfail_ros.sim.campaign.file import load_campaign
    from quadfail_ros.sim.campaign.store import Results
    from quadfail_ros.sim.campaign.workers import connect

    campaign = load_campaign(
        arguments.campaign, arguments.settings, flights=arguments.flights, seed=arguments.seed
    )
    if arguments.export:
        return _print_scenario(campaign, arguments.export)
    with ExitStack() as stack:
        client = None
        if arguments.scheduler is not None:
            client = stack.enter_context(connect(arguments.scheduler))
        results = stack.enter_context(Results(campaign, arguments.out))
        if results.flown == campaign.total:
            say(f"{results.folder} holds all {campaign.total} flights already.")
        else:
            _fly(campaign, results, arguments.jobs or len(os.sched_getaffinity(0)), client)
        return _report(campaign, results)


def _print_scenario(campaign: Campaign, flight: int) -> int:
    from quadfail_ros.sim.scenario_file import scenario_to_yaml

    if flight > campaign.total:
        raise InputError(f"--export: the campaign's flights are 1 to {campaign.total}")
    print(scenario_to_yaml(campaign.scenario(flight)), end="")
    return 0


def _fly(campaign: Campaign, results: Results, jobs: int, client: Any) -> None:
    from quadfail_ros.sim.campaign.workers import fly_locally, fly_on_cluster

    total, first = campaign.total, results.flown + 1
    if results.flown:
        say(f"Resuming in {results.folder}: {results.flown} of {total} flights are flown.")
    else:
        say(f"Flying {total} flights into {results.folder}.")
    if client:
        batches = fly_on_cluster(campaign, first, client, say)
    else:
        batches = fly_locally(campaign, first, jobs, say)
    try:
        with flight_counter(total, results.flown) as bar:
            for rows in batches:
                results.append(rows)
                bar.update(len(rows))
    except (KeyboardInterrupt, RunError) as error:
        raise RunError(
            f"{str(error) or 'interrupted'}. {results.flown} of {total} flights are saved: run "
            "the same command to resume"
        ) from None
    finally:
        batches.close()


def _report(campaign: Campaign, results: Results) -> int:
    from quadfail_ros.analysis.campaign_report import campaign_report
    from quadfail_ros.analysis.campaign_text import markdown, terminal
    from quadfail_ros.sim.campaign.summary import Summary

    summary = Summary(campaign, results.figures())
    report, table = results.folder / "report.html", results.folder / "table.md"
    report.write_text(campaign_report(summary, results.definition), encoding="utf-8")
    table.write_text(markdown(summary), encoding="utf-8")
    print(terminal(summary))
    if summary.passed is not None:
        print(
            "\nPASSED: every target is met." if summary.passed else "\nFAILED: a target is missed."
        )
    print(f"\nReport:  {report}\nFlights: {results.table}\nTable:   {table}")
    return 1 if summary.passed is False else 0


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)
