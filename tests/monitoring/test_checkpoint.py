"""Which model a saved state belongs to, and that all of it is saved."""

from dataclasses import fields

import pytest

import bgdiag
from bgdiag.monitoring.checkpoint import SCHEMA, attributes, fingerprint
from tests.ladder import log, model, rig, story


@pytest.mark.parametrize("kind", SCHEMA, ids=lambda kind: kind.__name__)
def test_the_schema_leaves_no_field_out(kind):
    assert sorted(attributes(kind).values()) == sorted(field.name for field in fields(kind))


def test_the_fingerprint_is_of_what_is_stated_and_is_the_same_in_every_version():
    stated = fingerprint(["name: a\nelements: {r: {kind: R, value: 1 kohm ± 2 %}}"])
    assert stated == fingerprint(["elements:\n  r:  # a remark\n    value: '1  kohm ±2%'\n    kind: R\nname: b"])
    assert stated != fingerprint(["elements: {r: {kind: R, value: 1 kohm ± 3 %}}"])
    assert stated.startswith("147a731ebdd6fb2e")


def test_a_change_in_an_included_file_is_another_model(tmp_path):
    part, table = tmp_path / "tables.yaml", "tables: {curve: {from: V, to: V, points: [[0, 0], [1, %d]]}}"
    part.write_text(table % 1)
    (tmp_path / "rig.yaml").write_text(f"{rig().text}\ninclude: [tables.yaml]")
    bgdiag.load(tmp_path / "rig.yaml").monitor(state=tmp_path / "state").feed(log(50))
    assert bgdiag.load(tmp_path / "rig.yaml").monitor(state=tmp_path / "state").rows == 50
    part.write_text(table % 2)
    with pytest.raises(bgdiag.BgdiagError, match="another model"):
        bgdiag.load(tmp_path / "rig.yaml").monitor(state=tmp_path / "state")


def test_meters_may_be_listed_in_another_order(tmp_path):
    frame, other = log(160), model()
    rig().monitor(state=tmp_path / "state").feed(frame[:100])
    for section in ("inputs", "sensors"):
        other[section] = dict(reversed(other[section].items()))
    monitor = bgdiag.Rig.from_dict(other).monitor(state=tmp_path / "state")
    assert story(monitor.feed(frame)) == [] and monitor.rows == 160
