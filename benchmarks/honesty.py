"""Whether the false-alarm rate and the suspects' probabilities mean what they say, on the simulated rigs in unseen/.

    python benchmarks/honesty.py [alarms] [long] [probabilities] [rough] [--logs N] [--rig NAME] [--seed 1]

alarms         1,000 healthy logs of 1,200 rows, each of another unit: the alarms at each setting of the rate
long           the same, of 12,000 rows
probabilities  200 logs with a small fault: how often the suspects with a given probability are the broken part
rough          the calibrated rigs of rough.py: the alarms in 200 healthy logs, and the probabilities in half as many

The rigs take turns. The exit status is 1 if a figure is worse than promised by more than chance (p < 0.01).
"""

import argparse
import sys
from collections import Counter
from itertools import cycle, islice

import numpy as np
import rough
from scipy.stats import binom
from unseen import PLANTS, ROUGH_PLANTS, cases
from unseen.ideal import Ideal

import bgdiag

RATES = (0.05, 0.001)
BANDS = ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 0.99), (0.99, np.inf), (0.9, np.inf))
MARGINS = (50, 500)  # the chi-square by which a small fault stands out: from barely seen to plain
ROUGH_MARGINS = (500, 5000)  # they are reckoned for white noise, and slow noise hides about ten times as much
CHANCE = 0.01


def alarms(rigs, logs, seed, rows=cases.ROWS):
    raised, counts = Counter(), Counter()
    for i, (plant, rig) in enumerate(islice(cycle(rigs), logs)):
        log = cases.draw(plant, np.random.default_rng([seed, rows, i]), rows=rows).log()
        counts[plant.name] += 1
        for rate in RATES:
            if rig.diagnose(log, false_alarm_rate=rate).verdict != "fault":
                break  # a log that passes is taken to pass the stricter settings too
            raised[plant.name, rate] += 1
    print(f"{logs:,} healthy logs of {rows:,} rows")
    passed = True
    for rate in RATES:
        total = sum(raised[name, rate] for name in counts)
        most = binom.ppf(1 - CHANCE, logs, rate)
        each = ", ".join(f"{name} {raised[name, rate]}/{count}" for name, count in counts.items())
        print(f"  set to {rate}: measured {total / logs:.3f}, {total} alarms where chance allows {most:.0f} ({each})")
        passed &= total <= most
    return passed


def small_fault(plant, random, rows, margins):
    """Any suspect is as likely as another, as in the model's priors. A stuck sensor has no size to make small."""
    component = random.choice(sorted({way.component for way in plant.ways}))
    ways = [way for way in plant.ways if way.component == component and way.mode != "stuck"]
    way, kind = ways[random.integers(len(ways))], random.choice(["step", "step", "ramp", "bursts"])
    margin, seed, severity = np.exp(random.uniform(*np.log(margins))), random.integers(2**32), 0.2
    trial = cases.draw(plant, np.random.default_rng(seed), kind, [way], rows=rows, severity=severity)
    severity = min(severity * np.sqrt(margin / Ideal(trial).margin(trial.faults[0])), 1)
    return cases.draw(plant, np.random.default_rng(seed), kind, [way], rows=rows, severity=severity)


def probabilities(rigs, logs, seed, rows=cases.ROWS, margins=MARGINS):
    claims, seen, listed = [], 0, 0
    for i, (plant, rig) in enumerate(islice(cycle(rigs), logs)):
        case = small_fault(plant, np.random.default_rng([seed, 0, i]), rows, margins)
        diagnosis, broken = rig.diagnose(case.log()), case.faults[0].way.component
        new = [(s.probability, s.component == broken) for fault in diagnosis.faults for s in fault.suspects]
        claims += new
        seen += diagnosis.verdict == "fault"
        listed += any(right for _, right in new)
    print(f"{logs:,} logs with a small fault: {seen} seen, the broken part listed in {listed}")
    print("  probability  suspects  mean given   right")
    given, right = np.reshape(claims, (-1, 2)).T
    for low, high in BANDS:
        if (band := (low <= given) & (given < high)).any():
            name = f"{100 * low:.0f}-{100 * min(high, 1):.0f} %"
            print(f"  {name:>11}  {band.sum():8}  {given[band].mean():10.1%}  {right[band].mean():6.1%}")
    confident = right[given >= 0.9]
    return len(confident) > 0 and binom.cdf(confident.sum(), len(confident), 0.9) >= CHANCE


def calibrated_rough(names, logs, seed):
    rigs = [(ROUGH_PLANTS[name], rough.calibrated(name, seed).rig) for name in names]
    quiet = alarms(rigs, logs, seed, rough.ROWS)
    return probabilities(rigs, logs // 2, seed, rough.ROWS, ROUGH_MARGINS) and quiet


def main():
    parts = {
        "alarms": (alarms, 1000),
        "long": (lambda *given: alarms(*given, rows=10 * cases.ROWS), 1000),
        "probabilities": (probabilities, 200),
        "rough": (calibrated_rough, 200),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--logs", type=int, help="another number of logs for each part")
    parser.add_argument("--rig", choices=[*PLANTS, *ROUGH_PLANTS], help="only this rig")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {unknown.pop()}: choose from {', '.join(parts)}")
    rigs = [(plant, bgdiag.load(plant.model)) for name, plant in PLANTS.items() if arguments.rig in (None, name)]
    names = [name for name in ROUGH_PLANTS if arguments.rig in (None, name)]
    chosen = [(*parts[name], names if name == "rough" else rigs) for name in arguments.parts or parts]
    results = [part(own, arguments.logs or logs, arguments.seed) for part, logs, own in chosen if own]
    if not results:
        parser.error(f"{arguments.rig} is in none of these parts")
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
