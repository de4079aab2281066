"""Fit the constants of control/ that are marked `# fit`, or show what each is worth."""

import argparse
import multiprocessing
from multiprocessing.pool import Pool

from tune import knobs

HELD_OUT = 10**7  # the first flight that no search reaches


def fit(pool: Pool, values: dict[str, float], options: argparse.Namespace) -> None:
    from tune.search import Values, compare, step

    fitted: Values = values
    slopes: Values = {}
    for index in range(options.steps):
        start = options.first + index * options.flights
        fitted, slopes = step(pool, range(start, start + options.flights), fitted, slopes)
        clear = (f"{name} = {fitted[name]:.3g}" for name in fitted if abs(slopes[name]) > 2.5)
        print(f"step {index + 1} of {options.steps}: {', '.join(clear) or 'no clear slope'}")
    change, error = compare(pool, range(HELD_OUT, HELD_OUT + options.flights), fitted, values)
    for name, value in fitted.items():
        print(f"{name:28} {values[name]:<8g} -> {value:<8.2g} {knobs.FITTED[name]}")
    print(f"On other flights the cost changes by {change:+.3f} ± {error:.3f}.")
    if options.write and change < -error:
        knobs.write(fitted)
        print("Written to the source. Raise LAW_REVISION, and run the tests and the campaigns.")
    elif options.write:
        print("That is no clear gain, so nothing is written.")


def weigh(pool: Pool, values: dict[str, float], options: argparse.Namespace) -> None:
    from tune.search import compare

    numbers = range(HELD_OUT, HELD_OUT + options.flights)
    print("The change in cost, with each constant at a third and at three times its value:")
    for name, value in values.items():
        changes = (compare(pool, numbers, {name: factor * value}, {}) for factor in (1 / 3, 3))
        print(f"{name:28}", *(f"{change:+.3f} ± {error:.3f}" for change, error in changes))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tune", description=__doc__)
    parser.add_argument("names", nargs="*", help="as lean.RESERVE; by default all that are marked")
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--flights", type=int, default=900, help="for each step, each flown twice")
    parser.add_argument("--first", type=int, default=0, help="the first flight's number")
    parser.add_argument("--write", action="store_true", help="put better values in the source")
    parser.add_argument("--weigh", action="store_true", help="show what each is worth; fit none")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in knobs.FITTED]:
        parser.error(f"{unknown[0]} is not one of {', '.join(knobs.FITTED)}")
    if options.flights < 2:
        parser.error("--flights must be at least 2")

    knobs.install()
    from quadfail_ros.sim.flight import warm_up

    warm_up()
    values = {name: knobs.WRITTEN[name] for name in options.names or knobs.FITTED}
    with multiprocessing.get_context("fork").Pool() as pool:
        (weigh if options.weigh else fit)(pool, values, options)


if __name__ == "__main__":
    main()
