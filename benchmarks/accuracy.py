"""How often the diagnosis is right on the simulated rigs in unseen/.

    python benchmarks/accuracy.py [booster] [shaker] [fan_drive] [dynamo] [--seed 1] [--out FOLDER]

Each rig gets 48 logs from equations that do not use bgdiag: healthy, steps, ramps, bursts, faults from the start
and double faults. `--out` keeps them, with their truth in cases.json. Twins are the parts that an ideal least-squares
diagnoser, run on those equations, cannot tell from the broken one.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

from unseen import PLANTS, cases

import bgdiag


def judge(case, diagnosis):
    """The figures to which one log adds."""
    found = [[suspect.component for suspect in fault.suspects] for fault in diagnosis.faults]
    listed, alarm = {name for names in found for name in names}, diagnosis.verdict == "fault"
    if not case["faults"]:
        return {"healthy: no alarm": not alarm}
    figures = {"fault seen": alarm, "number of faults": len(found) == len(case["faults"])}
    first, *second = case["faults"]
    figures["both of two listed" if second else "fault listed"] = all(f["component"] in listed for f in case["faults"])
    if not second and not first["twins"]:
        figures["named first"] = bool(found) and found[0][:1] == [first["component"]]
    return figures


def score(name, folder, seed):
    plant = PLANTS[name]
    rig, figures = bgdiag.load(plant.model), defaultdict(list)
    for case in cases.write(plant, folder, seed)["cases"]:
        for figure, right in judge(case, rig.diagnose(folder / case["log"])).items():
            figures[figure].append(right)
            if not right:
                broken = " and ".join(f"{fault['component']}.{fault['mode']}" for fault in case["faults"])
                print(f"  missed '{figure}': {plant.name}/{case['log']}, {case['kind']} {broken}")
    shown = (f"{figure} {sum(marks)}/{len(marks)}" for figure, marks in sorted(figures.items()))
    print(f"{plant.name}: {'; '.join(shown)}", flush=True)


def main(plants, score, description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rigs", nargs="*", help="by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="a folder to keep the logs in")
    arguments = parser.parse_args()
    if unknown := set(arguments.rigs) - set(plants):
        parser.error(f"no rig {unknown.pop()}: choose from {', '.join(plants)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.rigs or plants:
            score(name, (arguments.out or Path(scratch)) / name, arguments.seed)


if __name__ == "__main__":
    main(PLANTS, score, __doc__)
