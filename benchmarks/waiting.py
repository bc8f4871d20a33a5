"""Where a user waits longest: for a fault in a very long log, and for the first diagnosis on a machine (Linux).

    python benchmarks/waiting.py [--rows 1000000]

The long log is of a simulated dc_drive at 1 kHz. In its twin the winding's resistance rises by a fifth half way.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from monitor import HEADER, MODEL, PERIOD, ROOT, periods

import bgdiag


def diagnosed(model, log, **environment):
    """Seconds of CPU, megabytes, and the parts that are named first."""
    command = [sys.executable, "-m", "bgdiag", "diagnose", str(model), str(log), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as process:
        result = json.loads(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    named = [fault["suspects"][0]["component"] for fault in result["faults"]]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, named


def first_diagnosis(folder):
    example = ROOT / "models" / "three_tank.yaml", ROOT / "models" / "logs" / "three_tank_simulated.csv"
    first, later = (diagnosed(*example, BGDIAG_CACHE=str(folder / "cache"))[0] for _ in range(2))
    print(f"the first diagnosis: {first:.1f} s, {first / later:.1f} times a later one")


def long_log(folder, rows):
    rig, log, baseline = bgdiag.load(MODEL), folder / "log.csv", None
    for name, fault in {"healthy": None, "faulty": "winding.value, factor=1.2"}.items():
        table = np.vstack(list(periods(rig, max(rows // PERIOD, 2), 1, fault)))
        np.savetxt(log, table, fmt="%.3f", delimiter=",", header=HEADER, comments="")
        seconds, megabytes, named = diagnosed(MODEL, log)
        baseline = baseline or seconds
        print(f"{len(table):,} rows, {name}: {seconds:.1f} s ({seconds / baseline:.1f}), {megabytes:.0f} MB, {named}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as scratch:
        first_diagnosis(Path(scratch))
        long_log(Path(scratch), rows)
