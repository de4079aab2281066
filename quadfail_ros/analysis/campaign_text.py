"""A campaign's results as text: for the terminal, and as a Markdown table."""

import re

from quadfail_ros.files.text import aligned, printable
from quadfail_ros.sim.campaign.summary import Outcome, Summary

VERDICTS = {True: "met", False: "MISSED", None: ""}


def terminal(summary: Summary) -> str:
    """Each target, with a line for each case."""
    blocks = []
    for outcomes in summary.outcomes:
        rows = [
            (o.case.label, o.case.law, o.shown_rate, o.shown_figures, VERDICTS[o.met])
            for by_law in summary.side_by_side(outcomes).values()
            for o in by_law
            if o
        ]
        blocks.append("\n".join([str(outcomes[0].target), *aligned(rows)]))
    return "\n\n".join(blocks)


def markdown(summary: Summary) -> str:
    """One table, with the laws side by side. Campaigns of the same laws have the same columns."""
    header = ["Campaign", "Target", "Case", *(_escaped(law) for law in summary.laws)]
    rows = [header, ["---"] * len(header)]
    name = _escaped(summary.campaign.name)
    for outcomes in summary.outcomes:
        target = str(outcomes[0].target)
        for label, by_law in summary.side_by_side(outcomes).items():
            rows.append([name, target, _escaped(label), *map(_cell, by_law)])
            name = target = ""
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _cell(outcome: Outcome | None) -> str:
    if outcome is None:
        return ""
    missed = "**missed**" if outcome.met is False else ""
    return "; ".join(part for part in (outcome.shown_rate, outcome.shown_figures, missed) if part)


def _escaped(name: str) -> str:
    # An underscore inside a word is not markup.
    return re.sub(r"[\\`*|<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(name))
