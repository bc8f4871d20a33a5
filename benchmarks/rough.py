"""How often the diagnosis is right on simulated rigs whose models are rough, beside the detector of baseline.py.

    python benchmarks/rough.py [oven] [flap] [auger] [sprayer] [brake] [--seed 1] [--out FOLDER]

Each model is calibrated on 4 healthy runs of 400 rows, and then given 30 healthy logs and 24 faulty ones: steps, ramps,
bursts and faults from the start. All are of one unit. `--out` keeps the logs, and the calibrated model.
"""

from collections import Counter, defaultdict
from functools import cache

import baseline
import numpy as np
from accuracy import judge, main
from unseen import ROUGH_PLANTS, cases

import bgdiag

ROWS, RUNS = 400, 4
MIX = {"healthy": 30, "step": 12, "ramp": 4, "bursts": 4, "from_start": 4}
SURE = 0.9


def healthy_runs(name, seed):
    random = np.random.default_rng([seed, RUNS, *name.encode()])
    return [cases.draw(ROUGH_PLANTS[name], random, rows=ROWS).log() for _ in range(RUNS)]


@cache
def calibrated(name, seed):
    return bgdiag.load(ROUGH_PLANTS[name].model).calibrate(healthy_runs(name, seed))


def score(name, folder, seed):
    index = cases.write(ROUGH_PLANTS[name], folder, seed, MIX, ROWS)
    (folder / "healthy").mkdir(exist_ok=True)
    for i, run in enumerate(healthy_runs(name, seed)):
        run.to_csv(folder / "healthy" / f"{i}.csv", index=False)
    calibration, figures, verdicts = calibrated(name, seed), defaultdict(list), Counter()
    calibration.save(folder / "calibrated.yaml", force=True)
    for case in index["cases"]:
        diagnosis = calibration.rig.diagnose(folder / case["log"])
        verdicts[f"{'faulty' if case['faults'] else 'healthy'} called {diagnosis.verdict}"] += 1
        marks = judge(case, diagnosis)
        for fault in case["faults"]:
            sure = {s.component for found in diagnosis.faults for s in found.suspects if s.probability >= SURE}
            marks["not sure of a wrong part"] = sure <= {fault["component"], *fault["twins"]}
        for figure, right in marks.items():
            figures[figure].append(right)
        if missed := [figure for figure, right in marks.items() if not right]:
            broken = " and ".join(f"{fault['component']}.{fault['mode']}" for fault in case["faults"])
            print(f"  missed {missed}: {name}/{case['log']}, {case['kind']} {broken}")
    shown = [f"{figure} {sum(marks)}/{len(marks)}" for figure, marks in sorted(figures.items())]
    print(f"{name}: {'; '.join(shown)}\n  {'; '.join(f'{what} {n}' for what, n in sorted(verdicts.items()))}")
    baseline.score(folder)


if __name__ == "__main__":
    main(ROUGH_PLANTS, score, __doc__)
