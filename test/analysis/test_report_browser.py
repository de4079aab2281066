"""The report in headless Chromium: it draws, moves, fetches nothing, and runs no user's text."""

import html
import json
import math
import os
import re
import shutil
import subprocess

import pytest
from recordings import fly, spinning, ticks, write

from quadfail_ros.analysis.report import read_flight, render

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), ""
)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server --dump-dom"
)
MARKUP = '</script></title><img src=x onerror="window.ran=1"><script>window.ran=1</script>\'&amp;'

# Goes in ahead of the page's own script. Frames are handed out by `frame`, so no test waits.
WATCHER = """<script>
const problems = [];
addEventListener("error", (event) => problems.push(event.message), true);
addEventListener("securitypolicyviolation", (event) => problems.push(event.blockedURI));
let waiting = null, elapsed = 0;
window.requestAnimationFrame = (callback) => { waiting = callback; };
window.cancelAnimationFrame = () => { waiting = null; };
const frameAfter = (ms) => { const callback = waiting; waiting = null; callback?.(elapsed += ms); };
const $ = (selector) => document.querySelector(selector);
const $$ = (selector) => [...document.querySelectorAll(selector)];
const pixels = (id, [red, green, blue]) => {
  const { data } = $(id).getContext("2d").getImageData(0, 0, $(id).width, $(id).height);
  let count = 0;
  for (let i = 0; i < data.length; i += 4) {
    const off = Math.hypot(data[i] - red, data[i + 1] - green, data[i + 2] - blue);
    count += data[i + 3] > 20 && off < 12;
  }
  return count;
};
const BLUE = [96, 165, 250], ORANGE = [251, 146, 60], RED = [248, 113, 113];
const slideTo = (t) => { $("#time").value = t; $("#time").dispatchEvent(new Event("input")); };
</script>"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH")


def in_browser(page, folder, script, width=1280, fragment=""):
    """Load a page and return what a script gives, having checked that nothing went wrong."""
    probe = f"""<script>addEventListener("load", () => {{
        const result = (() => {{ {script} }})();
        const fetched = performance.getEntriesByType("resource").map((entry) => entry.name);
        document.body.textContent = JSON.stringify({{ result, problems, fetched }});
    }});</script>"""
    file = folder / "page.html"
    file.write_text(page.replace("</head>", f"{WATCHER}{probe}</head>"), encoding="utf-8")
    command = [CHROMIUM, *FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    command += [f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900"]
    done = subprocess.run(
        [*command, file.as_uri() + fragment], capture_output=True, encoding="utf-8", timeout=300
    )
    answer = re.search(r"<body>(\{.*\})</body>", done.stdout)
    assert answer, f"the script did not finish: {done.stderr[-2000:]}"
    outcome = json.loads(html.unescape(answer[1]))
    assert outcome["problems"] == outcome["fetched"] == []
    return outcome["result"]


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    return read_flight(fly(tmp_path_factory.mktemp("browser") / "flown", name=MARKUP))


def test_the_view_plays_seeks_and_turns(flight, tmp_path):
    script = """
        const seen = { clocks: [] }, picture = () => $("#path").toDataURL();
        const note = () => seen.clocks.push($("#clock").textContent);
        seen.path = pixels("#path", BLUE);
        seen.deadAtFirst = pixels("#vehicle", RED);
        const first = picture();
        for (const ms of [0, 150, 150]) frameAfter(ms);
        note();
        $("#play").click(); frameAfter(100); note();
        slideTo(2); note();
        seen.moved = picture() !== first;
        seen.deadLater = pixels("#vehicle", RED);
        const track = $(".track"), area = track.getBoundingClientRect();
        track.dispatchEvent(new MouseEvent("click", { clientX: area.left + 0.8 * area.width }));
        note();
        const still = picture();
        $("#path").dispatchEvent(new PointerEvent("pointermove", { buttons: 1, movementX: 80 }));
        seen.turned = picture() !== still;
        return seen;
    """
    seen = in_browser(render(flight), tmp_path, script)
    clocks = [float(text.removesuffix(" s")) for text in seen["clocks"]]
    assert clocks == pytest.approx([0.3, 0.3, 2, 4], abs=0.02)
    assert seen["path"] > 20 and seen["moved"] and seen["turned"]
    assert seen["deadAtFirst"] == 0 and seen["deadLater"] > 100


def test_every_plot_is_drawn_with_its_events_in_their_places(flight, tmp_path):
    script = """
        return $$(".chart").slice(0, 6).map((chart) => {
            const area = chart.querySelector(".track").getBoundingClientRect();
            const along = (kind) => {
                const { left } = chart.querySelector(`.${kind} line`).getBoundingClientRect();
                return (left - area.left) / area.width;
            };
            const paths = [...chart.querySelectorAll("path")];
            return {
                lines: paths.map((path) => path.getBoundingClientRect().width / area.width),
                events: ["failure", "suspicion", "detection", "mode"].map(along),
            };
        });
    """
    charts = in_browser(render(flight), tmp_path, script)
    assert [len(chart["lines"]) for chart in charts] == [4, 1, 3, 4, 2, 1]
    for chart in charts:
        assert min(chart["lines"]) > 0.99
        assert chart["events"] == pytest.approx([e.time / 5 for e in flight.events], abs=0.004)


def test_two_flights_overlay_and_names_stay_text_on_a_narrow_screen(flight, tmp_path):
    other = read_flight(fly(tmp_path / "other", "start.position=[1, 0, 3]", name="plain"))
    script = """
        return {
            title: document.title,
            heading: $("h1").textContent,
            intruders: [window.ran ?? 0, $$("img").length, $$("body script").length],
            colours: [pixels("#path", BLUE), pixels("#path", ORANGE)],
            curves: $(".chart").querySelectorAll("path").length,
            overflow: document.documentElement.scrollWidth - innerWidth,
            paused: [$("#clock").textContent, $("#play").textContent],
        };
    """
    seen = in_browser(render(flight, other), tmp_path, script, width=500, fragment="#t=4.5")
    assert seen["title"] == seen["heading"] == f"{MARKUP} against plain"
    assert seen["intruders"] == [0, 0, 2]
    assert min(seen["colours"]) > 20 and seen["curves"] == 2
    assert seen["overflow"] <= 0
    assert seen["paused"] == ["4.50 s", "Play"]


def test_a_fast_spin_is_followed_between_sparse_frames(tmp_path):
    flight = read_flight(write(tmp_path / "b", [spinning(t, 30) for t in ticks(0, 2, rate=4)]))
    script = "return rotate(sample(flights[0], 1.1).orientation, [1, 0, 0]);"
    nose = in_browser(render(flight), tmp_path, script)
    assert nose == pytest.approx([math.cos(33), math.sin(33), 0], abs=0.01)
