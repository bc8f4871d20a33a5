"""A plain data-driven detector, to set beside the diagnosis. It says whether a log is faulty, and names no part.

    python benchmarks/baseline.py FOLDER...

A folder has healthy/ and cases.json. Of the model it uses only which columns are inputs and which are sensors.

Each sensor is regressed on nothing (raw), on lagged inputs (FIR), or on those and all sensors' last readings (ARX). A
log is judged by the Mahalanobis distance of its residuals' means and log spreads from those of the healthy runs. The
threshold is the greatest distance of a healthy run that was left out.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

import bgdiag
from bgdiag.io.matching import read_record

ORDERS = {"raw": None, "FIR": 0, "ARX": 2}  # how many past readings are used
LAGS = 3  # rows; what lies further back enters as moving means
MEANS = (4, 16, 64, 256)  # rows
FEWEST_RUNS, BLOCKS = 4, 8  # with fewer runs, every log is cut into blocks
SHRINKAGE = 0.5  # of the covariance, to its diagonal: there are fewer runs than features
RIDGE = 1e-6


def regression(record, order):
    """The regressors and the readings of one log."""
    inputs, readings = pd.DataFrame(record.inputs), pd.DataFrame(record.readings).interpolate(limit_direction="both")
    columns = [inputs.shift(lag) for lag in range(LAGS + 1)] + [inputs.ewm(span=span).mean() for span in MEANS]
    columns += [readings.shift(lag + 1) for lag in range(order or 0)]
    regressors = np.empty((len(inputs), 0)) if order is None else pd.concat(columns, axis=1).to_numpy()
    return regressors[LAGS:], readings.to_numpy()[LAGS:]


def fitted(runs):
    """What gives the features of a run, by a regression on these."""
    x, y = (np.vstack(each) for each in zip(*runs, strict=True))
    centre, scale, level = x.mean(0), np.where(np.ptp(x, axis=0) > 0, x.std(0), 1), y.mean(0)
    z = (x - centre) / scale
    weights = np.linalg.solve(z.T @ z + RIDGE * len(z) * np.eye(len(scale)), z.T @ (y - level))

    def features(run):
        residuals = run[1] - level - (run[0] - centre) / scale @ weights
        return np.concatenate([residuals.mean(0), np.log(residuals.std(0))])

    return features


def distance(features, healthy):
    covariance, off = np.cov(healthy.T), features - healthy.mean(0)
    covariance = (1 - SHRINKAGE) * covariance + SHRINKAGE * np.diag(np.diag(covariance))
    return off @ np.linalg.solve(covariance, off)


def alarms(healthy, logs, order):
    """Whether each log is taken for faulty."""
    count = 1 if len(healthy) >= FEWEST_RUNS else BLOCKS

    def blocks(record):
        return list(zip(*(np.array_split(each, count) for each in regression(record, order)), strict=True))

    runs = [block for record in healthy for block in blocks(record)]
    left_out = np.array([fitted(runs[:i] + runs[i + 1 :])(run) for i, run in enumerate(runs)])
    threshold = max(distance(each, np.delete(left_out, i, axis=0)) for i, each in enumerate(left_out))
    features = fitted(runs)
    return [max(distance(features(block), left_out) for block in blocks(log)) > threshold for log in logs]


def score(folder):
    index = json.loads((folder / "cases.json").read_text("utf-8"))
    name = index.get("model", "model.yaml")
    network = bgdiag.load(folder / name if (folder / name).exists() else Path(__file__).parents[1] / name).network
    healthy = [read_record(file, network) for file in sorted((folder / "healthy").iterdir())]
    logs = [read_record(folder / case["log"], network) for case in index["cases"]]
    faulty = np.array([bool(case.get("faults") or case.get("broken")) for case in index["cases"]])
    for label, order in ORDERS.items():
        raised = np.array(alarms(healthy, logs, order))
        false, seen = (f"{raised[logs].sum()}/{logs.sum()}" for logs in (~faulty, faulty))
        print(f"{folder.name}, {label} baseline: false alarms {false}; fault seen {seen}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    for folder in parser.parse_args().folders:
        score(folder)


if __name__ == "__main__":
    main()
