"""How `bgdiag monitor` keeps up, how soon it raises the alarm, and how often it does so for nothing.

    python benchmarks/monitor.py [speed] [delay] [alarms] [--size 0.1]

speed   a healthy dc_drive, sampled at 1 kHz, goes through a pipe into the command: a million rows at size 1 (Linux)
delay   the step faults of ../shared/rigs: the rows from onset to alarm, whether the alarm lists the broken
        part, and whether it ends on the same part as `diagnose`
alarms  false alarms on simulated healthy units, at a rate that is loose enough to count them
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bgdiag

ROOT = Path(__file__).resolve().parent.parent
MODEL = ROOT / "models" / "dc_drive.yaml"
RIGS = ROOT.parent / "shared" / "rigs"
RATE = 1000  # rows a second
PERIOD = 10_000  # rows, after which the voltage repeats
HEADER = "time [s],voltage [V],current [A],motor_speed [rpm],load_speed [rpm]"


def periods(rig, count, seed, fault=None):
    """Blocks of a unit's rows, each with noise of its own. A fault sets in with the middle block.

    Only three are simulated: a settled one before it, that one, and a settled one after it.
    """
    random = np.random.default_rng(seed)
    voltage = np.tile(np.repeat(random.uniform(-12, 24, PERIOD // 250).round(2), 250), 4)
    inputs = bgdiag.read_log({"time [s]": np.arange(4 * PERIOD) / RATE, "voltage [V]": voltage})
    run = rig.simulate(inputs, vary=True, seed=seed, faults=fault and f"{fault}, onset={2 * PERIOD / RATE}")
    sensors = [sensor for sensor in rig.network.sensors.values() if not sensor.probe]
    true = np.column_stack([run[sensor.name].to(sensor.unit.text).magnitude for sensor in sensors])
    noise = [sensor.noise / sensor.unit.scale for sensor in sensors]
    for i in range(count):
        clock, block = (i * PERIOD + np.arange(PERIOD)) / RATE, np.split(true, 4)[2 + np.sign(i - count // 2)]
        yield np.column_stack([clock, voltage[:PERIOD], block + random.normal(0, noise, block.shape)])


def speed(size):
    count = max(round(size * 1_000_000 / PERIOD), 4)
    rig = bgdiag.load(MODEL)
    blocks = [
        "".join("{:.3f},{:.2f},{:.3f},{:.1f},{:.2f}\n".format(*row) for row in block.tolist()).encode()
        for block in periods(rig, count, seed=1)
    ]
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/events", "w+") as output:
        command = [sys.executable, "-m", "bgdiag", "monitor", str(MODEL), "--json", "--state", f"{folder}/state"]
        began, memory = time.perf_counter(), []
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output)
        process.stdin.write(f"{HEADER}\n".encode())
        for block in blocks:
            process.stdin.write(block)
            memory.append(resident(process.pid))
        process.stdin.close()
        _, _, usage = os.wait4(process.pid, 0)
        wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
        output.seek(0)
        events = [json.loads(line) for line in output]
    rows, early = count * PERIOD, memory[count // 4]
    alarms = sum(event["event"] == "alarm" for event in events)
    print(f"{rows:,} rows at 1 kHz, {events[-1]['row']:,} read, {alarms} alarms")
    print(f"  {wall:.1f} s with start-up, {cpu:.1f} s of CPU: {rows / RATE / wall:.1f} times real time", end="")
    print(f" ({rows / RATE / cpu:.1f} by CPU; the target is 5)")
    print(
        f"  memory: {early:.0f} MB after a quarter, {memory[-1]:.0f} at the end, {usage.ru_maxrss / 1024:.0f} at most"
    )
    return events[-1]["row"] == rows and not alarms and rows / RATE / cpu >= 5 and memory[-1] < 1.05 * early


def resident(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def delay(size):
    print(
        f"{'rig':<12} {'steps':>5} {'alarms':>6} {'early':>5} {'listed':>6} {'same':>4}   delay in rows: median, most"
    )
    passed = True
    for folder in sorted(RIGS.iterdir()):
        rig = bgdiag.load(folder / "model.yaml")
        cases = [case for case in json.loads((folder / "cases.json").read_text())["cases"] if case["kind"] == "step"]
        if results := [step_fault(rig, folder, case) for case in cases[: max(round(size * len(cases)), 1)]]:
            delays = [result.delay for result in results if result.delay is not None]
            listed, same = sum(result.listed for result in results), sum(result.same for result in results)
            early = sum(rows < 0 for rows in delays)
            spread = f"{np.median(delays):.0f}, {max(delays)}" if delays else ""
            print(f"{folder.name:<12} {len(results):>5} {len(delays):>6} {early:>5} {listed:>6} {same:>4}   {spread}")
            passed &= same == len(results) and not early
    return passed


class Outcome(NamedTuple):
    delay: int | None  # the rows from the first that is faulty to the alarm
    listed: bool  # the alarm's suspects hold the broken part
    same: bool  # it ends on the part that `diagnose` names, or on the same tie


def step_fault(rig, folder, case):
    log, monitor, (truth,) = folder / case["log"], rig.monitor(), case["faults"]
    alarm = next(iter([event for event in monitor.follow(log, once=True) if event.kind == "alarm"]), None)
    ends = [sorted(map(leaders, faults)) for faults in (monitor.faults.values(), rig.diagnose(log).faults)]
    same = len(ends[0]) == len(ends[1]) and all(a[0] in b and b[0] in a for a, b in zip(*ends, strict=True))
    listed = alarm is not None and truth["component"] in (suspect.component for suspect in alarm.fault.suspects)
    if not (same and listed):
        first = alarm and [suspect.component for suspect in alarm.fault.suspects]
        print(f"  {folder.name}/{case['log']}, {truth['component']}: alarm {first}, end {ends[0]}, diagnose {ends[1]}")
    onset = int(np.searchsorted(bgdiag.read_log(log).time, truth["onset"])) + 1
    return Outcome(alarm and alarm.row - onset, listed, same)


def leaders(fault):
    """The best suspect, and those that are at least half as probable."""
    return [s.component for s in fault.suspects if s.probability >= fault.suspects[0].probability / 2]


def alarms(size):
    rig, allowed, raised, rows = bgdiag.load(MODEL), 100, 0, 0
    for seed in range(max(round(10 * size), 1)):
        monitor = rig.monitor(false_alarms=allowed)
        for block in periods(rig, 10, seed=100 + seed):
            raised += sum(e.kind == "alarm" for e in monitor.feed(dict(zip(HEADER.split(","), block.T, strict=True))))
        rows += monitor.rows
    print(f"{raised} false alarms in {rows:,} healthy rows, where {allowed * rows / 1e6:.0f} were allowed")
    return raised <= allowed * rows / 1e6


def main():
    parts = {"speed": speed, "delay": delay, "alarms": alarms}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--size", type=float, default=1.0, help="the share of the rows and logs to use")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {unknown.pop()}: choose from {', '.join(parts)}")
    chosen = arguments.parts or [name for name in parts if name != "delay" or RIGS.is_dir()]
    results = [parts[name](arguments.size) for name in chosen]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
