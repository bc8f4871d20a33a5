"""Find the broken part of a rig from its bond graph and a log."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bgdiag.batch import Outcome, diagnose_many
    from bgdiag.bondgraph.equations import Equations
    from bgdiag.calibration.calibrate import Calibration
    from bgdiag.errors import BgdiagError
    from bgdiag.io.logs import Log, read_log
    from bgdiag.loading import load
    from bgdiag.monitor import Monitor
    from bgdiag.plant.monitor import PlantMonitor
    from bgdiag.report.diagrams.diagram import Diagram
    from bgdiag.report.page import write_report
    from bgdiag.results.diagnosis import Diagnosis
    from bgdiag.results.events import Event
    from bgdiag.results.trend import Trend
    from bgdiag.rig import Rig
    from bgdiag.simulation.injection import Injection
    from bgdiag.simulation.run import Run, SteadyState
    from bgdiag.system import System

# Names are imported on first use, so that `bgdiag --help` needs no heavy library.
_HOMES = {
    "BgdiagError": "bgdiag.errors",
    "Calibration": "bgdiag.calibration.calibrate",
    "Diagnosis": "bgdiag.results.diagnosis",
    "Diagram": "bgdiag.report.diagrams.diagram",
    "Equations": "bgdiag.bondgraph.equations",
    "Event": "bgdiag.results.events",
    "Injection": "bgdiag.simulation.injection",
    "Log": "bgdiag.io.logs",
    "Monitor": "bgdiag.monitor",
    "Outcome": "bgdiag.batch",
    "PlantMonitor": "bgdiag.plant.monitor",
    "Rig": "bgdiag.rig",
    "Run": "bgdiag.simulation.run",
    "SteadyState": "bgdiag.simulation.run",
    "System": "bgdiag.system",
    "Trend": "bgdiag.results.trend",
    "diagnose_many": "bgdiag.batch",
    "load": "bgdiag.loading",
    "read_log": "bgdiag.io.logs",
    "write_report": "bgdiag.report.page",
}

__all__ = [
    "BgdiagError",
    "Calibration",
    "Diagnosis",
    "Diagram",
    "Equations",
    "Event",
    "Injection",
    "Log",
    "Monitor",
    "Outcome",
    "PlantMonitor",
    "Rig",
    "Run",
    "SteadyState",
    "System",
    "Trend",
    "diagnose_many",
    "load",
    "read_log",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "units":
        return import_module("bgdiag.units")
    if name not in _HOMES:
        raise AttributeError(f"module 'bgdiag' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
