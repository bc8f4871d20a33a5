import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgdiag.plant.messages import LARGEST, Decoder
from bgdiag.plant.readings import Notice, Reading
from bgdiag.plant.tags import Tags

T = 1772352000.0  # 2026-03-01T08:00:00Z
DATE = "2026-03-01T08:00:00Z"


def heard(topic, payload, wanted=("h1", "q"), **options):
    """By wanted name: the time, if the message gave one, the value and the unit."""
    payload = payload if isinstance(payload, str) else json.dumps(payload)
    tags, found = Tags(wanted), {}
    for reading in Decoder(**options).message(topic, payload.encode()):
        name, unit = tags.find(reading.tag, reading.value, 0.0)
        if name:
            value = None if math.isnan(reading.value) else reading.value
            found[name] = reading.time if reading.stamped else None, value, reading.unit or unit
    return found


@pytest.mark.parametrize(
    ("topic", "payload", "expected"),
    [
        ("plant/h1", "41.2", (None, 41.2, "")),
        ("plant/H1", '\ufeff "41.2"\r\n', (None, 41.2, "")),
        ("plant/h1", "41.2 mm", (None, 41.2, "mm")),
        ("plant/h1", "true", (None, 1.0, "")),
        ("plant/h1 [m/s]", "-1e-3", (None, -0.001, "m/s")),
        ("plant/h1", {"time": "2026-03-01T09:00:00+01:00", "value": 41.2}, (T, 41.2, "")),
        ("plant/h1", {"Timestamp": T * 1000, "Value": "41.2", "Unit": "cm", "Quality": 192}, (T, 41.2, "cm")),
        ("plant/h1", {"ts": int(T) * 10**9, "value": 41.2, "id": "gauge 7", "status": 0}, (T, 41.2, "")),
        ("plant", {"time": DATE, "tag": "h1", "value": 41.2}, (T, 41.2, "")),
        ("plant", {"time": DATE, "h1": 41.2, "other": "text"}, (T, 41.2, "")),
        ("plant", {"time": DATE, "tank": {"h1": {"value": 41.2, "unit": "cm"}}}, (T, 41.2, "cm")),
        ("plant", {"time [ms]": 1500, "h1 [mm]": 412}, (1.5, 412, "mm")),
        ("plant", [{"time": DATE, "name": "h1", "value": 41.2}], (T, 41.2, "")),
        ("telegraf", {"fields": {"h1": 41.2}, "name": "modbus", "tags": {"host": "a"}, "timestamp": T}, (T, 41.2, "")),
        ("telegraf", f'modbus,host=a h1=41i,note="a b,c=1" {T:.0f}000000000', (T, 41, "")),
        ("telegraf", f"h1,host=a\\ b value=41.2,raw=7 {T:.0f}", (T, 41.2, "")),
        ("telegraf", "level,host=a,sensor=h1 value=t", (None, 1.0, "")),
        ("telegraf", 'opcua,id=ns\\=2;i\\=3 h1=41.2,Quality="OK (0x0)"', (None, 41.2, "")),
    ],
)
def test_each_form_of_a_message(topic, payload, expected):
    assert heard(topic, payload) == {"h1": expected}


@pytest.mark.parametrize(
    "payload",
    [
        *({"value": 1, "quality": quality} for quality in ("Bad", "UncertainLastUsableValue", 0, 24, 64, False)),
        {"value": 1, "status": 0x80000000},
        {"value": None},
        {"value": 10**400},
        {"value": -9999},
        "NaN",
        "9.9e37",
        "41,2",
        'opcua h1=1,Quality="StatusBadSensorFailure (0x808C0000)"',
    ],
    ids=lambda payload: str(payload)[:50],
)
def test_bad_quality_is_no_reading(payload):
    assert heard("plant/h1", payload, missing=(-9999.0,))["h1"][1] is None


def test_a_date_without_a_zone_is_in_the_stated_one():
    assert heard("h1", {"time": "2026-03-01 09:00:00", "value": 1}, time_zone="Europe/Paris")["h1"][0] == T


@pytest.mark.parametrize(
    ("payload", "why"),
    [
        (b'{"value": 4', "JSON"),
        (b"\xff\xfe1", "UTF-8"),
        (b"[" * 100_000, "JSON"),
        (b'{"a":' * 20 + b"1" + b"}" * 20, "nested"),
        (b"1" * (LARGEST + 1), "KiB"),
        (b'{"time": "yesterday", "value": 4}', "ISO 8601"),
        (b'{"time": 1e300, "value": 4}', "ISO 8601"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_skipped_with_a_note(payload, why):
    (note,) = Decoder().message("plant/h1", payload)
    assert note.kind == "note" and "'plant/h1'" in note.text and why in note.text


KEYS = st.sampled_from(["time", "value", "tag", "unit", "quality", "status", "h1", ""])
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)


@given(st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=8))
def test_no_json_ends_the_reading(value):
    for item in Decoder().message("plant/h1", json.dumps(value).encode()):
        assert isinstance(item, Notice) or (math.isfinite(item.time) and not math.isinf(item.value))
        assert not isinstance(item, Reading) or Tags(["h1"]).find(item.tag, item.value, 0.0)[0] in ("h1", None)


def test_a_tag_is_whole_last_levels_and_letter_case_counts_where_it_must():
    assert heard("plant/tank/level", "1", ["tank/level", "level2", "k/level"]).keys() == {"tank/level"}
    assert heard("plant/h1/setpoint", "1") == heard("plant/xh1", "1") == {}
    assert heard("plant", {"p": 1, "P": 2}, ["p", "P"]) == {"p": (None, 1, ""), "P": (None, 2, "")}
