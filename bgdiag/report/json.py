"""Results as JSON."""

import json
import math
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np

from bgdiag.results.diagnosis import Diagnosis, DriftTests


def diagnosis_dict(result: Diagnosis) -> dict[str, Any]:
    fields = without_curves(replace(result, traces=()))
    del fields["traces"]
    return fields


def without_curves(result: Diagnosis | DriftTests) -> dict[str, Any]:
    return dict(plain(asdict(result, dict_factory=lambda pairs: {key: value for key, value in pairs if key != "walk"})))


def json_line(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def plain(value: Any) -> Any:
    """Convert a value to the types that JSON has. A number that is not finite becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
