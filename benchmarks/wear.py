"""Whether forecasts of wear hold, on simulated histories of two rough rigs.

    python benchmarks/wear.py [forecasts] [earlier] [cost] [--histories 240] [--seed 2]

forecasts  histories of 24 daily logs, a third of them steady: what is named, and whether the 90 % intervals hold
earlier    a daily job on the first wearing histories: the day on which it names the part, against that of diagnose
cost       the CPU time and memory of a trend of 100 and of 1,000 logs, and the time of diagnosing the 100

Each log is simulated anew, from the equations here. They have what the models lack: lags, bent laws, slow noise, and a
temperature that is not logged and follows the weather. Each model is calibrated once, on four healthy logs. The duty
differs from day to day, and in half the histories it also shifts for good.
The exit status is 1 if a figure is worse than promised by more than chance (p < 0.01).
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom

import bgdiag

DAYS, ROWS, DAY, CHANCE, RATE = 24, 100, 86400, 0.01, 0.05
COURSES = ("linear", "power", "exponential", "crack", "random", "repaired")


class Tanks:
    model = """
    parameters: {rho: 998 kg/m^3, g: 9.81 m/s^2}
    inputs:
      u: {unit: mL/s}
    elements:
      pump:  {kind: Sf, flow: u}
      upper: {kind: C, effort: rho*g*q/A, A: 100 cm^2 ± 2 %}
      lower: {kind: C, effort: rho*g*q/A, A: 100 cm^2 ± 2 %}
      valve: {kind: R, flow: a*signed_sqrt(2*e/rho), a: 0.3 cm^2 ± 4 %}
      drain: {kind: R, flow: a*signed_sqrt(2*e/rho), a: 0.3 cm^2 ± 4 %}
      first: {kind: 0}
      pipe:  {kind: 1}
      second: {kind: 0}
    bonds: [pump -> first -> pipe -> second -> drain, first -> upper, second -> lower, pipe -> valve]
    sensors:
      y1: {measures: upper.e/(rho*g), unit: cm, noise: 2 mm}
      y2: {measures: lower.e/(rho*g), unit: cm, noise: 2 mm}
    """
    step, drive, noise, lag, start = 8.0, 45.0, (0.2, 0.2), 5.0, (22.0, 11.0)
    limits = (("valve.a", 0.7), ("drain.a", 0.7))

    @staticmethod
    def rates(x, u, worn, warmth):
        def flow(head):
            return 0.3 * np.sqrt(2 * 981 * 11) * (np.maximum(head, 0) / 11) ** 0.54

        valve = 0.95 * worn[0] * (1 + 0.004 * warmth) * flow(x[0] - x[1])
        drain = 1.04 * worn[1] * (1 + 0.002 * warmth) * flow(x[1])
        return np.array([(u - valve) / (98 + 0.15 * x[0]), (valve - drain) / 101])


class Motor:
    model = """
    inputs:
      u: {unit: V}
    elements:
      supply:  {kind: Se, effort: u}
      winding: {kind: R, value: 2 ohm ± 5 %}
      coil:    {kind: I, value: 40 mH ± 5 %}
      magnet:  {kind: GY, value: 0.1 N*m/A ± 2 %}
      rotor:   {kind: I, value: 4e-4 kg*m^2 ± 3 %}
      bearing: {kind: R, value: 1e-3 N*m*s/rad ± 10 %}
      loop:    {kind: 1}
      shaft:   {kind: 1}
    bonds: [supply -> loop -> magnet -> shaft -> rotor, loop -> winding, loop -> coil, shaft -> bearing]
    sensors:
      y1: {measures: loop.f, unit: A, noise: 40 mA}
      y2: {measures: rotor.f, unit: rad/s, noise: 1 rad/s}
    """
    step, drive, noise, lag, start = 0.01, 18.0, (0.04, 1.0), 0.005, (1.5, 150.0)
    limits = (("winding.value", 1.5), ("bearing.value", 1.5))

    @staticmethod
    def rates(x, u, worn, warmth):
        drop = 2.15 * worn[0] * (1 + 0.008 * warmth) * x[0] * (1 + 0.005 * abs(x[0]))
        friction = 0.14 * worn[1] * (1 - 0.015 * warmth) * (np.maximum(x[1], 0) / 150) ** 0.9
        return np.array([(u - drop - 0.098 * x[1]) / 0.042, (0.098 * x[0] - friction) / 4.1e-4])


def logs_of(plant, worn, random, shifts=False):
    """A log for each column of `worn`, which has a row for each part's factor. All are integrated at once."""
    days = worn.shape[1]
    warmth = random.standard_normal(days)
    for day in range(1, days):
        warmth[day] = 0.5 * warmth[day - 1] + np.sqrt(0.75) * warmth[day]
    duty = random.uniform(0.9, 1.1, days) + shifts * random.choice([-0.15, 0.15]) * (np.arange(days) > days / 2)
    drive = plant.drive * duty * random.uniform(0.65, 1.35, (ROWS // 20, days)).repeat(20, 0)
    x = np.array(plant.start)[:, None] * random.uniform(0.85, 1.15, days)
    felt, slow, readings, h = x, random.standard_normal((2, days)), [], plant.step / 4
    for u in drive:
        slow = 0.95 * slow + np.sqrt(1 - 0.95**2) * random.standard_normal((2, days))
        readings.append(felt + np.array(plant.noise)[:, None] * (random.standard_normal((2, days)) + 0.5 * slow))
        for _ in range(4):
            middle = x + h / 2 * plant.rates(x, u, worn, warmth)
            x, felt = x + h * plant.rates(middle, u, worn, warmth), middle + (felt - middle) * np.exp(-h / plant.lag)
    clock = pd.Timestamp("2026-03-01") + pd.to_timedelta(plant.step * np.arange(ROWS), "s")
    y1, y2 = np.array(readings).transpose(1, 2, 0)
    columns = ({"time": clock + pd.Timedelta(days=d), "u": drive[:, d], "y1": y1[d], "y2": y2[d]} for d in range(days))
    return [pd.DataFrame(each) for each in columns]


def wear_course(course, random):
    """The share of the way to the limit on each day, and the day on which it is reached."""
    days, end = np.arange(4.0 * DAYS), random.uniform(1.2, 2.2) * DAYS
    onset = random.uniform(0.3, 0.55) * DAYS if course == "repaired" else max(random.uniform(-0.2, 0.5) * DAYS, 0)
    s = np.maximum(days - onset, 0) / (end - onset)
    if course == "random":  # a gamma process: each day's wear differs by half
        share = np.cumsum(random.gamma(4, np.diff(s, prepend=0) / 4))
        return share[:DAYS], float(np.interp(1, share, days))
    rate, near = random.uniform(0.5, 3), random.uniform(0.4, 0.8)
    share = {
        "linear": s,
        "power": s ** random.uniform(1.2, 2.2),
        "exponential": np.expm1(rate * s) / np.expm1(rate),
        "crack": (1 - near) * s / np.maximum(1 - near * s, 1e-9),  # Paris's law: it would end in a pole
        "repaired": np.where(days < onset, 0.4 + days / (end - onset), s),
    }[course]
    return share[:DAYS], end


def histories(rigs, count, seed):
    for i in range(count):
        (plant, rig), random = rigs[i % 2], np.random.default_rng([seed, i])
        course, part = ("steady",) * 3 + COURSES, random.integers(2)
        course, worn, end = course[i // 2 % len(course)], np.ones((2, DAYS)), None
        name, limit = plant.limits[part]
        if course != "steady":
            share, end = wear_course(course, random)
            worn[part] += (limit - 1) * share
        yield rig, logs_of(plant, worn, random, random.random() < 0.5), course, name, limit, worn[part, -1], end


def named(result):
    return [[f"{each.component}.{each.parameter}" for each in (wear, *wear.also)] for wear in result.trends]


def forecasts(rigs, count, seed):
    rows = defaultdict(lambda: defaultdict(list))
    for rig, logs, course, name, limit, factor, end in histories(rigs, count, seed):
        with tempfile.TemporaryDirectory() as folder:
            options = {"limits": {name: f"{100 * limit} %"}, "state": Path(folder) / "state"}
            result = rig.trend(logs, **options)
            if course == "steady":
                rows["steady"]["alarm"].append(result.verdict != "steady")
                rows["steady"]["loose"].append(rig.trend([], false_alarm_rate=RATE, **options).verdict != "steady")
                continue
        wears = (each for wear in result.trends for each in (wear, *wear.also))
        wear = next((each for each in wears if f"{each.component}.{each.parameter}" == name), None)
        for row in rows[course], rows["all"]:
            row["listed"].append(wear is not None)
            row["first"].append([names[0] for names in named(result)] == [name])
            row["wrong"].append(any(name not in names for names in named(result)))
            if wear:
                times = wear.limit.earliest, wear.limit.at, wear.limit.latest
                early, at, late = (
                    t / DAY if t else or_else for t, or_else in zip(times, (0, np.inf, np.inf), strict=True)
                )
                row["held"].append(early <= end <= late)
                row["size"].append(abs(wear.factor - factor) / abs(factor - 1))
                row["error"].append(abs(at - end) / (end - DAYS + 1))
                row["width"].append((late - early) / (end - DAYS + 1))
    steady = rows.pop("steady")
    print(f"{len(steady['alarm'])} steady: {sum(steady['alarm'])} alarms at 0.001, {sum(steady['loose'])} at {RATE}")
    print("course       histories listed alone wrong  held | medians: size error, life error, width over life left")
    for course in (course for course in (*COURSES, "all") if course in rows):
        row = rows[course]
        counts = "".join(f"{sum(row[key]):6}" for key in ("listed", "first", "wrong", "held"))
        medians = "".join(f"{np.median(row[key]):8.2f}" for key in ("size", "error", "width"))
        print(f"{course:12} {len(row['listed']):9} {counts} | {medians}")
    held = rows["all"]["held"]
    quiet = all(
        sum(steady[k]) <= binom.ppf(1 - CHANCE, len(steady[k]), p) for k, p in (("alarm", 1e-3), ("loose", RATE))
    )
    return quiet and sum(held) >= binom.ppf(CHANCE, len(held), 0.9)


def earlier(rigs, count, seed):
    days = []
    for rig, logs, course, name, *_ in histories(rigs, count // 4, seed):
        if course not in ("steady", "repaired"):
            with tempfile.TemporaryDirectory() as folder:
                trends = (named(rig.trend([log], state=Path(folder) / "state")) for log in logs)
                by_trend = next((day for day, found in enumerate(trends) if any(name in n for n in found)), DAYS)
            listed = [
                {f"{s.component}.{s.parameter}" for f in rig.diagnose(log).faults for s in f.suspects} for log in logs
            ]
            by_diagnose = next((day for day, names in enumerate(listed) if name in names), DAYS)
            days.append((by_trend, by_diagnose, any(listed[:by_diagnose])))
    trend, diagnose, misled = np.array(days).T
    lead = diagnose - trend
    print(f"{len(days)} daily jobs: not seen by trend {sum(trend == DAYS)}, by diagnose {sum(diagnose == DAYS)}")
    print(f"  days earlier than diagnose, quartiles: {np.percentile(lead, [25, 50, 75])}; later in {sum(lead < 0)}")
    print(f"  before that, diagnose blamed other parts in {sum(misled)}")
    return np.median(lead) > 0


def cost(rigs, _, seed):
    (plant, rig), seconds = rigs[0], {}
    for count in (100, 1000):
        worn = np.array([np.linspace(1, 0.85, count), np.ones(count)])
        with tempfile.TemporaryDirectory() as folder:
            paths, state = [Path(folder) / f"{i}.csv" for i in range(count)], Path(folder) / "state"
            for path, log in zip(paths, logs_of(plant, worn, np.random.default_rng(seed)), strict=True):
                log.to_csv(path, index=False)
            seconds[count] = timed(rig.trend, paths, state=state)
            again = timed(rig.trend, paths, state=state)
            tracemalloc.start()  # what grows with the logs is what is kept and pooled
            rig.trend(paths, state=state)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"{count} logs: {seconds[count]:.1f} s; from the state {again:.1f} s and {peak / 1e6:.0f} MB")
            if count == 100:
                print(f"  diagnosing them: {(diagnosing := sum(timed(rig.diagnose, path) for path in paths)):.1f} s")
    return seconds[100] < 2 * diagnosing and seconds[1000] < 12 * seconds[100]


def timed(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def calibrated(plant):
    healthy = logs_of(plant, np.ones((2, 4)), np.random.default_rng([1, 10**6]))
    return bgdiag.Rig.from_text(plant.model).calibrate(healthy).rig


if __name__ == "__main__":
    parts = {part.__name__: part for part in (forecasts, earlier, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--histories", type=int, default=240)
    parser.add_argument("--seed", type=int, default=2)
    given = parser.parse_args()
    both = [(plant, calibrated(plant)) for plant in (Tanks, Motor)]
    sys.exit(0 if all([parts[name](both, given.histories, given.seed) for name in given.parts]) else 1)  # noqa: C419
