"""How often `diagnose` is right on random simulated flights: the table of docs/logs.md.

Run `python test/verdicts.py [FLIGHTS]`. It takes a few minutes, and is no test.
"""

import math
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import autopilot
import numpy as np
from flying import FIELD, FOUR, random_airframe, scenario, unannounced
from logbooks import RATE, Logbook, thinned

from quadfail_ros import Airframe, InputError
from quadfail_ros.analysis.diagnosis import diagnose
from quadfail_ros.analysis.diagnosis.watching import watch
from quadfail_ros.analysis.logs import read_log
from quadfail_ros.references import FigureEight, Hover
from quadfail_ros.sim.scenario import Actuation, Load, ModelError, Start, Tap, Tether, Wall

KINDS = ("sound", "knocked", "dead", "crashed", "weak")
STRIDES = {"250 Hz": 1, "10 Hz": 25}


def drawn(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    between, names = random.uniform, [*FOUR, "x500"]
    airframe = Airframe.from_yaml(names[seed % 7]) if seed % 7 < 5 else random_airframe(seed)
    arm, rough = math.hypot(*airframe.rotors[0].position[:2]), seed % 3 == 0

    def vector(length, level=False):
        direction = random.normal(size=3) * (1, 1, not level)
        return tuple((length * direction / np.linalg.norm(direction)).tolist())

    def factor(usual, worst):
        return (worst if rough else usual) ** between(-1, 1)

    home, rotor, time = (0, 0, 3 if kind == "crashed" else 40), seed % 4 + 1, between(3, 4)
    lively = FigureEight(center=home, length=10, width=4, period=between(7, 20))
    wind = vector(between(0, 12 if kind == "knocked" else 6), level=True)
    fields = {
        "start": Start(position=home),
        "reference": lively if seed % 2 or kind == "knocked" else Hover(position=home),
        "world": replace(FIELD["world"], wind=wind, ground=kind == "crashed"),
        "actuation": Actuation(delay=between(0, 0.014), jitter=0.001, battery_sag=between(0, 0.05)),
        "model_error": ModelError(
            thrust_coefficient=between(0.7, 1.6) if rough else between(0.9, 1.1),
            inertia=(factor(1.2, 2),) * 3,
            motor_lag=factor(1.3, 2),
            centre_of_mass=vector(between(0, 0.08) * arm, level=True),
        ),
        "duration": {"dead": time + 1.6, "crashed": time + 5, "weak": time + 5}.get(kind, 13),
    }
    if kind == "knocked":
        a, b, c, d, e = random.permutation([2, 4, 6, 8, 10]) + between(-1, 1, 5)
        line = {"direction": vector(1), "attachment": vector(between(0, 0.5) * arm)}
        fields["knocks"] = (
            Tap(time=a, rotor=rotor, speed=between(0.02, 0.3), direction=vector(1)),
            Tap(time=b, rotor=rotor, speed=between(0.2, 0.4), duration=between(0.03, 0.12)),
            Wall(time=c, speed=between(0.1, 0.5), direction=vector(1, level=True)),
            Tether(time=d, speed=between(0.1, 0.5), duration=between(0.2, 1), **line),
            Load(time=e, mass=0.1, position=vector(between(0.2, 1) * arm, level=True)),
        )
    elif kind != "sound":
        remaining = between(0.4, 0.7) if kind == "weak" else 0.0
        fields["failures"] = unannounced(rotor, time=time, remaining=remaining)
    planned = scenario(airframe, seed=seed, controller={"rate": RATE}, **(FIELD | fields))
    return planned, Logbook(planned, autopilot.fly(planned, briskness=between(0.6, 1.2)))


def judged(planned, path):
    """The outcome, and if it is right the errors in time and loss, and the time to confirm it."""
    try:
        faults = diagnose(read_log(path, planned.airframe), planned.airframe).faults
    except InputError:
        return "refused", []
    if {each.rotor for each in faults} != {each.rotor for each in planned.failures}:
        return "wrong" if faults else "missed", []
    return "right", [
        (
            abs(found.time - true.time),
            abs(found.thrust_lost + true.remaining - 1),
            (found.confirmed or math.inf) - true.time,
        )
        for found, true in zip(faults, planned.failures, strict=False)
    ]


def main(flights, path):
    for kind in KINDS:
        outcomes, errors = {form: Counter() for form in STRIDES}, {form: [] for form in STRIDES}
        for seed in range(2000, 2000 + flights):
            planned, book = drawn(kind, seed)
            for form, stride in STRIDES.items():
                outcome, error = judged(planned, book.ulog(path, thinned(book.motors(), stride)))
                outcomes[form][outcome] += 1
                errors[form] += error
                if stride == 1 and not planned.failures:  # with no hindsight, as in flight
                    log = read_log(path, planned.airframe)
                    seen = watch(log, planned.airframe, (0.0, math.inf), coarse=False)
                    outcomes[form]["falsely confirmed"] += int(seen.lost.any())
        for form in STRIDES:
            print(f"{kind}, {form}: {dict(outcomes[form])}", flush=True)
            for share in (50, 95) if errors[form] else ():
                time, loss, delay = np.percentile(errors[form], share, axis=0, method="higher")
                print(f"  {share}%: time {time:.3f} s, loss {loss:.2f}, confirmed in {delay:.3f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(int(sys.argv[1]) if sys.argv[1:] else 100, Path(folder) / "flight.ulg")
