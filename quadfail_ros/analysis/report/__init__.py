"""The figures and the HTML report of a recorded flight."""

from pathlib import Path

from quadfail_ros.analysis.report.conditions import Hints
from quadfail_ros.analysis.report.document import render
from quadfail_ros.analysis.report.flight import Flight, read_flight

__all__ = ["Flight", "Hints", "read_flight", "render", "save_report", "write_report"]


def write_report(bag: Path, folder: Path) -> Flight:
    """Write a bag's metrics.json and report.html into a folder that exists."""
    flight = read_flight(bag)
    save_report(folder, flight)
    return flight


def save_report(folder: Path, flight: Flight, other: Flight | None = None) -> None:
    """Write a flight's metrics.json, and its report.html with any other flight laid over it."""
    (folder / "metrics.json").write_text(flight.to_json(), encoding="utf-8")
    (folder / "report.html").write_text(render(flight, other), "utf-8", errors="replace")
