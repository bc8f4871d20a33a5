import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgdiag
from bgdiag.common.errors import BgdiagError
from bgdiag.io.netlist import read_netlist
from tests.circuit.reference import FAULTS, Circuit, listed, probe_to_the_end

CLEAN = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nn = NAND(a, b)\ny = NOT(n)\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("utf-16"),
        ("# Größe\n" + CLEAN).encode("cp1252"),
        b"input( a )\t# first\nInput(b);\n\n\ty =\tnot(\tn)\nn=nand(a,b);\noutput(y)\x1a",
    ],
)
def test_a_netlist_may_be_saved_in_any_way(tmp_path, data):
    (tmp_path / "n.bench").write_bytes(data)
    netlist = read_netlist(tmp_path / "n.bench")
    assert (netlist.inputs, netlist.outputs) == (("a", "b"), ("y",))
    assert {gate[:3] for gate in netlist.gates} == {("n", "NAND", ("a", "b")), ("y", "NOT", ("n",))}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("z = NADN(a, b)", "unknown kind 'NADN'. Did you mean 'NAND'"),
        ("z = NOT(a, b)", "a NOT takes one"),
        ("z = AND()", "has no inputs"),
        ("z = AND(a, c)", "nothing drives 'c'"),
        ("OUTPUT(Y)", "nothing drives 'Y'. Did you mean 'y'"),
        ("n = OR(a, b)", "already driven on line 4"),
        ("a = NOT(b)", "already driven on line 1"),
        ("z = AND(a, b", "cannot read"),
    ],
)
def test_a_mistake_has_its_line(tmp_path, line, message):
    (tmp_path / "n.bench").write_text(CLEAN + line)
    with pytest.raises(BgdiagError, match=f"n.bench:6: .*{message}"):
        read_netlist(tmp_path / "n.bench")


@given(st.lists(st.sampled_from([*CLEAN.splitlines(), "n = DFF(y)", "a = OR(a, y)", "(", "=", "y = XOR(y)"])))
def test_any_text_is_a_system_or_an_error(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "any.bench"
    path.write_text("\n".join(lines))
    try:
        assert bgdiag.load(path).check().suspects == sum("=" in line for line in lines)
    except BgdiagError as error:
        assert all(mistake.file == str(path) for mistake in error.mistakes)


@pytest.mark.parametrize("name", ["c17", "c432", "c2670"])
def test_files_as_distributed(shared, name):
    path = shared / "circuits" / "as_distributed" / f"{name}.bench"
    circuit, rng = Circuit.read(path), random.Random(0)
    broken = next(wire for o in circuit.outputs[::-1] for wire in circuit.gates[o][1] if wire in circuit.gates)
    truth = circuit.run(rng, 8, {broken: FAULTS["inverting"]})
    assert listed(probe_to_the_end(bgdiag.load(path), circuit.visible(truth), truth)[0]) == {broken}
