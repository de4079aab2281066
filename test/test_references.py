import numpy as np
import pytest

from quadfail_ros.references import Circle, FigureEight, Hover, Sway, Wave, Waypoints

ROUTE = Waypoints(times=(1, 3, 4, 7), positions=((0, 0, 1), (2, 1, 2), (2, 3, 2), (-1, 0, 1)))
CIRCLE = Circle(center=(0, 0, 10), radius=2, speed=4)
EIGHT = FigureEight(center=(1, 2, 3), length=4, width=2, period=8)
WAVES = Wave(period=4, position=(2, 0, 0), heading=0.5), Wave(period=2, position=(0, 1, 0.1))
SWAY = Sway(center=(1, 2, 3), waves=WAVES, heading=1)


@pytest.mark.parametrize("path", [Hover(position=(1, 2, 3)), CIRCLE, EIGHT, SWAY, ROUTE])
def test_each_derivative_is_the_slope_of_the_one_before(path):
    times, step = np.random.default_rng(0).uniform(0, 8, 50), 1e-5
    slopes = (path.derivatives(times + step) - path.derivatives(times - step)) / (2 * step)
    assert path.derivatives(times)[:, 1:] == pytest.approx(slopes[:, :-1], abs=1e-5)


def test_the_papers_figure_of_eight_is_this_circle():
    assert CIRCLE.at(0.7).position == pytest.approx(2 * np.array([np.sin(1.4), np.cos(1.4), 5]))


def test_the_figure_eight_crosses_itself():
    first, second = EIGHT.at(0), EIGHT.at(4)
    assert first.position == pytest.approx(second.position)
    assert abs(np.cross(first.velocity, second.velocity)[2]) > 1


def test_waypoints_are_met_on_time_and_the_ends_are_at_rest():
    met = ROUTE.derivatives(np.array(ROUTE.times, dtype=float))
    assert met[:, 0] == pytest.approx(np.array(ROUTE.positions))
    assert met[[0, -1], 1:4] == pytest.approx(0, abs=1e-9)
    assert ROUTE.at(100).row()[:15] == pytest.approx([-1, 0, 1] + [0] * 12, abs=1e-9)


def test_the_heading_turns_at_its_rate():
    reference = Hover(position=(0, 0, 0), heading=1, heading_rate=0.5).at(2)
    assert (reference.heading, reference.heading_rate) == (2, 0.5)


def test_a_sway_adds_its_waves_to_the_centre_and_the_heading():
    assert SWAY.at(0.5).position == pytest.approx([1 + 2**0.5, 3, 3.1])
    assert (SWAY.at(1).heading, SWAY.at(1).heading_rate) == pytest.approx((1.5, 0))
    assert SWAY.at(0).heading_rate == pytest.approx(0.5 * np.pi / 2)
