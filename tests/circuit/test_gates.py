from itertools import product

import numpy as np
import pytest

from bgdiag.circuit.gates import BINARY, GATES
from tests.circuit.reference import LAWS


@pytest.mark.parametrize("kind", LAWS)
def test_a_gate_is_known_just_where_its_unknown_inputs_do_not_matter(kind):
    for count in (1,) if kind in ("NOT", "BUFF") else (1, 2, 3, 4):
        for inputs in product((0, 1, None), repeat=count):
            outputs = {int(LAWS[kind](bits)) for bits in product(*((0, 1) if i is None else (i,) for i in inputs))}
            expected = outputs.pop() if len(outputs) == 1 else None
            codes = np.array([[BINARY.codes[i]] for i in inputs], np.int8)
            assert GATES[kind].apply(inputs).value == expected
            assert BINARY.value(GATES[kind].apply_codes(codes)[0]) == expected
