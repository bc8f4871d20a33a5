import os
import subprocess
import sys

import pytest

from bgdiag import BgdiagError, Rig
from bgdiag.network.loops import leaves_behind
from bgdiag.network.schedule import needed
from tests.conftest import ROOT

VALUES = {"Se": "1 V", "Sf": "1 A", "R": "2 ohm", "C": "3 F", "I": "5 H", "TF": 2, "GY": "2 ohm"}


def circuit(kinds, *bonds, **changes):
    """`kinds` is as in `supply:Se node:0`."""
    pairs = (text.split(":") for text in kinds.split())
    elements = {name: {"kind": kind, "value": VALUES.get(kind)} | changes.get(name, {}) for name, kind in pairs}
    return Rig.from_dict({"elements": elements, "bonds": list(bonds)})


@pytest.mark.parametrize(
    ("kinds", "bonds", "message"),
    [
        ("a:Se b:Se r:R n:0", ["a, b -> n -> r"], r"a and b each set the same effort \(through n\)"),
        ("a:Sf b:Sf r:R n:1", ["a -> n -> r, b"], "a and b each set the same flow"),
        ("a:Se g:GY b:Sf", ["a -> g -> b"], r"a and b each .*through g"),
        ("a:Sf n:0 s:1 k:1", ["a -> n", "n -> s -> k -> n"], "a sets its flow, but"),
        ("a:Se gear:TF", ["a -> gear"], "gear"),
        ("a:Se r:R c:C", ["a -> r"], "c has no bond"),
        ("a:Se r:R s:1 k:1 p:0 m:0", ["m -> s -> p -> k -> m", "a -> s", "k -> r"], "^nothing fixes .* p and m"),
    ],
)
def test_a_model_without_a_solution_names_its_elements(kinds, bonds, message):
    with pytest.raises(BgdiagError, match=message):
        circuit(kinds, *bonds)


@pytest.mark.parametrize(("source", "junction", "expected"), [("Se", 0, (1, 0.5)), ("Sf", 1, (2, 1))])
def test_a_resistor_whose_bond_points_out_still_takes_power_in(source, junction, expected):
    steady = circuit(f"a:{source} n:{junction} r:R", "a, r -> n").steady_state()
    assert (steady["r.e"].m_as("V"), steady["r.f"].m_as("A")) == pytest.approx(expected)


def test_a_junction_that_leads_nowhere_is_refused_unless_it_is_read():
    kinds, bonds = "a:Se r:R s:1 end:0", ["a -> s -> r, end"]
    with pytest.raises(BgdiagError, match="end is bonded only to s"):
        circuit(kinds, *bonds)
    rig = circuit(kinds + " meter:signal", *bonds, meter={"value": "end.e"})
    assert rig.steady_state()["meter"].m_as("V") == 1


def test_a_loop_of_capacitors_is_seen_through_a_loop_of_junctions():
    rig = circuit(
        "feed:Sf a:0 b:0 c:0 ab:1 bc:1 ac:1 c1:C c2:C c3:C r:R",
        *["feed -> a -> ab, ac", "ab -> c1, b", "b -> bc -> c2, c", "ac -> c3, c", "c -> r"],
    )
    assert (rig.check().states, rig.check().dependent) == (("c1", "c2"), ("c3",))
    assert rig.simulate(until="1 s")["c3.f"].m_as("A") == pytest.approx(2 / 3)


def test_a_law_without_an_inverse_keeps_its_causality():
    valve = {"value": None, "flow": "k*max(e, 0)", "k": "1 A/V"}
    for kinds in ("a:Se r:R valve:R s:1", "a:Se valve:R r:R s:1"):
        summary = circuit(kinds, "a -> s -> r, valve", valve=valve).check()
        assert (summary.causality["valve"], summary.implicit) == ("flow", ())
        assert [set(loop) for loop in summary.loops] == [{"r", "valve"}]


def test_a_law_without_a_closed_inverse_is_implicit():
    law = {"value": None, "effort": "b*f + c*f^3", "b": "0.5 ohm", "c": "0.5 V/A^3"}
    rig = circuit("a:Se r:R", "a -> r", r=law)
    assert (rig.check().implicit, rig.check().loops) == (("r",), ())
    assert rig.steady_state()["r.f"].m_as("A") == pytest.approx(1)


@pytest.mark.parametrize("kinds", ["a:Se r:R chopper:TF load:R s:1", "a:Se load:R chopper:TF r:R s:1"])
def test_a_modulus_that_reaches_zero_is_not_divided_by(kinds):
    modulus = {"value": "t/T", "T": "1 s"}
    run = circuit(kinds, "a -> s -> r, chopper", "chopper -> load", chopper=modulus).simulate(until="1 s", step="1 s")
    assert run["load.f"].m == pytest.approx([0, 0.25])


def test_a_loop_through_a_leak_alone_is_not_reported():
    rig = circuit("a:Sf n:0 s:1 l:I r:R", "a -> n -> s -> l, r", n={"suspect": True})
    assert rig.check().loops == ()
    assert rig.simulate(until="1 s", faults="n.leak, value=0.5 A/V")["l.f"].m[-1] == pytest.approx(0.5)


def test_every_fault_mode_sits_in_the_laws():
    rig = circuit(
        "a:Se s:1 r:R n:0 c:C quiet:R",
        *["a -> s -> r, n", "n -> c, quiet"],
        s={"suspect": True},
        n={"suspect": True},
        quiet={"suspect": False},
        a={"value": None, "effort": "v + error", "v": "1 V", "error": "0.1 V ± 1 V"},
        r={"value": "quiet.value"},
    )
    network = rig.network
    assert {name: [(m.name, m.kind) for m in part.modes] for name, part in network.parts.items()} == {
        "a": [("v", "scale"), ("error", "offset")],
        "s": [("resistance", "added")],
        "r": [("gain", "scale")],
        "n": [("leak", "added"), ("leak", "added")],
        "c": [("value", "scale")],
    }
    (read,) = leaves_behind(network.components, ["c.f"], network.parameters)
    assert {mode.parameter for part in network.parts.values() for mode in part.modes} <= read


def test_a_total_needs_no_derivative_and_starts_from_any_of_its_stores():
    rig = circuit("a:Se s:1 one:I gear:TF two:I", "a -> s -> one, gear", "gear -> two", two={"initial": "4 A"})
    (total,) = rig.network.integrators.values()
    assert total.initial == pytest.approx(5 * 4 + 5 * 2 / 2)
    assert not {"one.e", "two.e"} & {c.output for c in needed(rig.network.components, [total.rate])}
    assert {"one", "two"} <= {c.owner for c in rig.network.components.values()} & set(rig.network.parts)


def test_a_store_cannot_follow_a_source_that_reads_its_rate():
    with pytest.raises(BgdiagError, match=r"c is tied to a source .* c\.f"):
        circuit("a:Se c:C", "a -> c", a={"value": "v - k*a.f", "v": "1 V", "k": "1 ohm"})


def test_the_shared_models(shared):
    summaries = {path.parent.name: Rig.load(path).check() for path in shared.glob("rigs/*/model.yaml")}
    assert summaries.pop("bridge").loops == (("r1", "r2", "r3", "r4", "r5"),)
    assert (summaries["hoist"].states, summaries["hoist"].loops) == (("rotor",), ())
    assert summaries.pop("hoist").dependent == ("drum", "cage")
    assert not any(summary.loops or summary.dependent for summary in summaries.values())


def test_the_network_does_not_depend_on_the_hash_seed():
    script = "import sys, bgdiag; [print(bgdiag.load(p).network, bgdiag.load(p).check()) for p in sys.argv[1:]]"
    command = [sys.executable, "-c", script, *(ROOT / "models" / f"{name}.yaml" for name in ("hoist", "bridge"))]
    first, second = (subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12")
    assert first == second
