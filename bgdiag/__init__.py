"""Find the broken part of a rig from its bond graph and a log."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bgdiag.api.batch import Outcome, diagnose_many
    from bgdiag.api.loading import load
    from bgdiag.api.rig import Rig
    from bgdiag.api.system import System
    from bgdiag.bondgraph.equations import Equations
    from bgdiag.calibration.calibrate import Calibration
    from bgdiag.common.errors import BgdiagError
    from bgdiag.io.logs import Log, read_log
    from bgdiag.monitoring.monitor import Monitor
    from bgdiag.plant.monitor import PlantMonitor
    from bgdiag.report.diagrams.diagram import Diagram
    from bgdiag.report.page import write_report
    from bgdiag.results.diagnosis import Diagnosis
    from bgdiag.results.events import Event
    from bgdiag.results.trend import Trend
    from bgdiag.simulation.injection import Injection
    from bgdiag.simulation.run import Run, SteadyState

# Names are imported on first use, so that `bgdiag --help` needs no heavy library.
_HOMES = {
    "BgdiagError": "bgdiag.common.errors",
    "Calibration": "bgdiag.calibration.calibrate",
    "Diagnosis": "bgdiag.results.diagnosis",
    "Diagram": "bgdiag.report.diagrams.diagram",
    "Equations": "bgdiag.bondgraph.equations",
    "Event": "bgdiag.results.events",
    "Injection": "bgdiag.simulation.injection",
    "Log": "bgdiag.io.logs",
    "Monitor": "bgdiag.monitoring.monitor",
    "Outcome": "bgdiag.api.batch",
    "PlantMonitor": "bgdiag.plant.monitor",
    "Rig": "bgdiag.api.rig",
    "Run": "bgdiag.simulation.run",
    "SteadyState": "bgdiag.simulation.run",
    "System": "bgdiag.api.system",
    "Trend": "bgdiag.results.trend",
    "diagnose_many": "bgdiag.api.batch",
    "load": "bgdiag.api.loading",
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
