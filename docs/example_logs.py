"""Write the simulated logs of the two worked examples to models/logs. Run it from the project's root.

The machines' equations are written out here, without bgdiag. As real machines do, they differ from their models: the
values are off, the pump's motor slips and its leakage is partly turbulent, and the drive's magnets weaken as they warm.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Floats = NDArray[np.float64]
FOLDER = Path("models/logs")
HEADING = "# Simulated, not recorded. Made by docs/example_logs.py"
BAR, LITRES_A_MINUTE = 1e5, 1e-3 / 60


def power_unit(seed: int, warmth: float, wear: float = 1.0) -> list[str]:
    """A PLC's export. `wear` is a factor on the pump's leakage."""
    rng = np.random.default_rng(seed)
    periods, thinning = rng.uniform([7, 2.5], [9, 3.5]), np.exp(0.04 * (warmth - 40))

    def command(t: Floats, height: Floats) -> Floats:
        goal = 0.25 + 0.07 * np.sin(2 * np.pi * t / periods[0]) + 0.008 * np.sin(2 * np.pi * t / periods[1])
        return np.asarray(0.9 * np.tanh(30 * (goal - height)))

    def rates(t: Floats, state: Floats) -> list[Floats]:
        line, cap, annulus, speed, height, spool = state

        def edge(opening: Floats, drop: Floats) -> Floats:
            return np.asarray((2.58e-6 * np.maximum(opening, 0) + 1.1e-8) * np.sign(drop) * np.sqrt(abs(drop) / 435))

        to_cap, to_annulus = edge(spool, line - cap), edge(-spool, line - annulus)
        delivery = 10.9e-6 * (1500 - 35 * line / (100 * BAR)) / 60
        delivery -= wear * 0.75 * LITRES_A_MINUTE * thinning * (line / (100 * BAR)) ** 0.9
        relieved = 1.05 * LITRES_A_MINUTE * max(line / BAR - 101, 0)
        past_piston = 0.0022 * LITRES_A_MINUTE * thinning * (cap - annulus) / BAR
        friction = 540 * np.tanh(speed / 0.005) + 21e3 * speed
        return [
            1.2e9 / 2e-3 * (delivery - relieved - to_cap - to_annulus),
            1.2e9 / (1.56e-4 + 31.2e-4 * height) * (to_cap - edge(-spool, cap) - past_piston - 31.2e-4 * speed),
            1.2e9 / (1.206e-3 - 21e-4 * height) * (to_annulus - edge(spool, annulus) + past_piston + 21e-4 * speed),
            (31.2e-4 * cap - 21e-4 * annulus - 5950 - friction) / 600,
            speed,
            (command(t, height) - spool) / 0.043,
        ]

    time = 4 + np.arange(480) / 20
    start = [110 * BAR, 50 * BAR, 45 * BAR, 0, 0.25, 0]
    run = solve_ivp(rates, (0, time[-1]), start, "LSODA", time, rtol=1e-8, atol=[1, 1, 1, 1e-8, 1e-9, 1e-8]).y
    readings = np.array([run[0] / BAR, run[1] / BAR, 1e3 * run[4]]).T + rng.normal(0, [0.3, 0.3, 0.2], (len(time), 3))
    began = datetime(2026, 3, 16, 7, 30) + timedelta(days=seed)
    rows = [
        f"{began + timedelta(seconds=t):%d.%m.%Y %H:%M:%S.%f}"[:-4]
        + "".join(f";{x:.1f}" for x in row).replace(".", ",")
        for t, *row in np.column_stack([time, 100 * command(time, run[4]), 0 * time + warmth, readings])
    ]
    return ["Time;Y1;TT1;PT1;PT2;GT1", ";%;°C;bar;bar;mm", *rows]


def drive(seed: int, warmth: float, magnets: float = 1.0) -> list[str]:
    """An inverter's trace. It holds the speed, and its currents follow their demands at once."""
    rng = np.random.default_rng(seed)
    time = np.arange(300) / 5
    angles = 2 * np.pi * time[:, None] / [41, 13] + rng.uniform(0, 2 * np.pi, 2)
    fan, acceleration = 90 + np.sin(angles) @ [30, 6], np.cos(angles) @ (2 * np.pi * np.array([30 / 41, 6 / 13]))
    pull = (1130 * fan**2 / 125.66**3 + 0.152 * acceleration) / 0.09
    motor = fan * 0.09 / 0.06 / (1 - 2.2e-4 * pull)
    temperature = warmth + time / 15
    flux = magnets * 0.203 * (1 - 2e-4 * (temperature - 60))
    i_q = (0.06 * pull + 0.003 * np.gradient(motor, time) + 0.22 + 0.00105 * motor) / (1.5 * 3 * flux)
    u_d = -3 * motor * 0.0123 * i_q
    u_q = 1.13 * (1 + 0.00393 * (temperature - 20)) * i_q + 0.0123 * np.gradient(i_q, time) + 3 * motor * flux
    u_q += 4 / np.pi * 560 * 2.1e-6 * 4e3  # what the dead time takes
    readings = np.array([0 * time, i_q, motor * 30 / np.pi]).T + rng.normal(0, [0.02, 0.02, 0.5], (len(time), 3))
    rows = [
        "{:.0f},{:.2f},{:.2f},{:.1f},{:.2f},{:.2f},{:.1f}".format(*row)
        for row in np.column_stack([1e3 * time, u_d, u_q, temperature, readings])
    ]
    return ["Time [ms],Ud ref [V],Uq ref [V],Motor temp [°C],Id [A],Iq [A],Speed [rpm]", *rows]


if __name__ == "__main__":
    logs = {
        **{f"power_unit_healthy{i}": power_unit(i, warmth) for i, warmth in enumerate((38, 46, 52), 1)},
        "power_unit_march": power_unit(4, 44),
        "power_unit_june": power_unit(92, 48, wear=6),
        **{f"fan_drive_healthy{i}": drive(i, warmth) for i, warmth in enumerate((45, 60, 75), 1)},
        "fan_drive_march": drive(4, 55),
        "fan_drive_june": drive(5, 65, magnets=0.92),
    }
    for name, lines in logs.items():
        (FOLDER / f"{name}.csv").write_text("\n".join([HEADING, *lines, ""]), encoding="utf-8")
