"""Results as JSON."""

import json
import math
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np

from bgdiag.results.diagnosis import Diagnosis


def diagnosis_dict(result: Diagnosis) -> dict[str, Any]:
    fields = asdict(replace(result, traces=()))
    del fields["traces"]
    return {key: plain(value) for key, value in fields.items()}


def json_line(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def plain(value: Any) -> Any:
    """Only what JSON has: a number that is not finite becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
