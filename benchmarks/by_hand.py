"""The time of a diagnosis, beside what an engineer would otherwise do: `least_squares` around `solve_ivp`.

    python benchmarks/by_hand.py [--logs 3] [--seed 1]

The logs are of the simulated rigs in unseen/, each with one abrupt fault. The fit by hand is told that, and the true
onset; bgdiag is told neither. It fits the starting state and the toleranced parameters once, to the rows before the
onset. Then it fits the size of each fault mode to the rows after it, and names the best. A sensor's faults need no new
simulation. Its equations are plain Python, solved by LSODA to 1e-6 and restarted at each jump of an input.

Times are of the CPU, in one process on one thread. bgdiag's first diagnosis of a rig also prepares that rig and is
timed apart.
"""

import argparse
import time
from itertools import cycle, islice, pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits
from unseen import PLANTS, cases

import bgdiag

PRECISION = 1e-6
FIT = {"diff_step": 1e-4, "ftol": 1e-4, "xtol": 1e-6, "x_scale": "jac"}  # steps that stand clear of the solver's error
OFFSET = 10  # keeps a size away from 0, since diff_step is relative


class ByHand:
    def __init__(self, case):
        self.plant, self.simulations = case.plant, 0
        self.time = np.arange(len(case.inputs)) * self.plant.step
        self.inputs = case.inputs * [channel.scale for channel in self.plant.inputs]
        self.linear = np.array([channel.linear for channel in self.plant.inputs])
        self.slopes = np.diff(self.inputs, axis=0, append=self.inputs[-1:]) * self.linear / self.plant.step
        self.jumps = 1 + np.flatnonzero(np.diff(self.inputs[:, ~self.linear], axis=0).any(axis=1))
        self.measured = case.readings[:, : len(self.plant.sensors)]
        self.noise = self.plant.noise[: len(self.plant.sensors)]
        self.onset = int(np.searchsorted(self.time, case.onset(case.faults[0])))

    def best_part(self):
        parameters, state = self._fit_healthy()
        healthy, _ = self._simulate(parameters, state, self.onset, len(self.time) - 1)
        return min(self.plant.ways, key=lambda way: self._fit_fault(way, parameters, state, healthy)).component

    def _fit_healthy(self):
        """The unit's parameters, and its state at the onset."""
        plant, free = self.plant, np.flatnonzero(self.plant.tolerance)

        def simulate(factors):
            parameters = plant.nominal
            parameters[free] *= factors[: len(free)]
            return parameters, *self._simulate(parameters, factors[len(free) :] * plant.start, 0, self.onset)

        def residuals(factors):
            return ((simulate(factors)[1] - self.measured[: self.onset]) / self.noise).ravel()

        reach = np.concatenate([plant.tolerance[free] / plant.nominal[free], np.full(len(plant.start), np.inf)])
        fit = least_squares(residuals, np.ones(len(reach)), bounds=(1 - reach, 1 + reach), **FIT)
        parameters, _, state = simulate(fit.x)
        return parameters, state

    def _fit_fault(self, way, parameters, state, healthy):
        scale = abs(way.sizes[0]) if way.sizes else 1.0

        def residuals(shifted):
            size = (shifted[0] - OFFSET) * scale
            if way.key in self.plant.parameters:
                i, changed = list(self.plant.parameters).index(way.key), parameters.copy()
                changed[i] += size * (parameters[i] if way.relative else 1)
                readings, _ = self._simulate(changed, state, self.onset, len(self.time) - 1)
            else:
                i, readings = [sensor.name for sensor in self.plant.sensors].index(way.component), healthy.copy()
                readings[:, i] += {"bias": size, "gain": size * healthy[:, i], "stuck": size - healthy[:, i]}[way.mode]
            return ((readings - self.measured[self.onset : -1]) / self.noise).ravel()

        least = -0.9 if way.relative else -0.01 * scale if way.key in self.plant.parameters else -np.inf
        return least_squares(residuals, [OFFSET], bounds=(OFFSET + least / scale, np.inf), **FIT).cost

    def _simulate(self, parameters, state, first, last):
        """The sensors' readings from row `first` to just before row `last`, and the state at `last`."""
        self.simulations += 1
        laws, values, states = self.plant.laws.py_func, parameters.tolist(), []

        def rates(t, x, final):
            row = min(int(t / self.plant.step + 1e-9), final)
            return laws(x.tolist(), (self.inputs[row] + self.slopes[row] * (t - self.time[row])).tolist(), values)[0]

        precision = {"method": "LSODA", "rtol": PRECISION, "atol": PRECISION * np.array(self.plant.start)}
        for a, b in pairwise([first, *self.jumps[(first < self.jumps) & (self.jumps < last)], last]):
            rows = solve_ivp(rates, self.time[[a, b]], state, t_eval=self.time[a : b + 1], args=(b - 1,), **precision)
            *passed, state = rows.y.T.tolist()
            states += passed
        outputs = [laws(x, u, values)[1] for x, u in zip(states, self.inputs[first:last].tolist(), strict=True)]
        return np.array(outputs)[:, : len(self.noise)] / [sensor.scale for sensor in self.plant.sensors], state


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--logs", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    random, rigs, totals = np.random.default_rng(arguments.seed), {}, np.zeros(2)
    for plant in islice(cycle(PLANTS.values()), arguments.logs):
        if plant.name not in rigs:
            rigs[plant.name] = bgdiag.load(plant.model)
            _, first = timed(rigs[plant.name].diagnose, next(cases.visible_cases(plant, random, ["step"])).log())
            print(f"{plant.name}: bgdiag's first diagnosis, of another log, took {first:.2f} s")
        case = next(cases.visible_cases(plant, random, ["step"]))
        diagnosis, ours = timed(rigs[plant.name].diagnose, case.log())
        named = " and ".join(fault.suspects[0].component for fault in diagnosis.faults if fault.suspects)
        by_hand = ByHand(case)
        best, theirs = timed(by_hand.best_part)
        totals += ours, theirs
        print(f"{plant.name}, {case.faults[0].way.key} broken: bgdiag is {theirs / ours:.1f} times as fast")
        print(f"  bgdiag  {ours:6.2f} s, names {named or 'nothing'}")
        print(f"  by hand {theirs:6.2f} s, names {best} ({by_hand.simulations} simulations)", flush=True)
    print(f"in all, bgdiag is {totals[1] / totals[0]:.1f} times as fast")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
