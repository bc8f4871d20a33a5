"""Any Python function as the law of a component."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import Any

import numpy as np

from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing
from bgdiag.network.discrete import Codes, Domain, Step, Value, distinct_columns

Switch = Callable[..., Iterable[Iterable[str]]]

_MOST_TRIED = 256  # combinations of input values; missing a switch only makes dependency sets larger


class FunctionLaw:
    """Where inputs have listed values, switches and masking are found by trying them. Otherwise they are declared."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        inputs: Sequence[tuple[str, Domain]],
        domain: Domain,
        switch: Switch | None = None,
        masks: Sequence[str] = (),
    ) -> None:
        self._name, self._function, self._domain, self._switch, self._masks = name, function, domain, switch, masks
        self._names = [name for name, _ in inputs]
        self._domains = [domain for _, domain in inputs]
        self._output = lru_cache(maxsize=4096)(self._call)
        self._steps = lru_cache(maxsize=4096)(self._step)

    def apply(self, inputs: tuple[Value, ...]) -> Step:
        return self._steps(inputs)

    def apply_codes(self, inputs: Codes) -> Codes:
        columns = inputs.reshape(len(inputs), math.prod(inputs.shape[1:]))
        first, kinds = distinct_columns(columns)
        cases = (tuple(map(Domain.value, self._domains, codes)) for codes in columns[:, first].T.tolist())
        outputs = np.array([self._domain.codes[self._fixed(case)] for case in cases], inputs.dtype)
        return outputs[kinds].reshape(inputs.shape[1:])

    def _step(self, inputs: tuple[Value, ...]) -> Step:
        value = self._fixed(inputs)
        if value is None:
            return Step(None, (), ())
        known = tuple(i for i, given in enumerate(inputs) if given is not None)
        declared = self._declared(inputs) if self._switch and len(known) == len(inputs) else ()
        sufficient = declared or tuple(self._discovered(inputs, known)) or (known,)
        needed = (i for i in known if all(i in subset for subset in sufficient))
        return Step(value, sufficient, tuple(i for i in needed if self._shows(inputs, i, value)))

    def _call(self, inputs: tuple[Value, ...]) -> Value:
        try:
            value = self._function(*inputs)
        except Exception as error:
            raise BgdiagError(
                f"the function of '{self._name}' fails on the inputs {inputs!r}: {error!r}. "
                "It must give a value for whatever its inputs can carry."
            ) from error
        try:
            return self._domain.admit(value)
        except ValueError:
            remedy = "Add that to its values" if self._domain.values else "Return a hashable value, such as a tuple"
            raise BgdiagError(f"'{self._name}' gives {value!r} for the inputs {inputs!r}. {remedy}.") from None

    def _fixed(self, inputs: tuple[Value, ...]) -> Value:
        """The output, if it is the same whatever the unknown inputs are."""
        choices = [d.values if given is None else (given,) for given, d in zip(inputs, self._domains, strict=True)]
        if math.prod(map(len, choices)) > _MOST_TRIED:
            return None
        outputs = {self._output(case) for case in product(*choices)}
        return outputs.pop() if len(outputs) == 1 else None

    def _declared(self, inputs: tuple[Value, ...]) -> tuple[tuple[int, ...], ...]:
        assert self._switch
        subsets = [{subset} if isinstance(subset, str) else set(subset) for subset in self._switch(*inputs)]
        if strangers := sorted(set().union(*subsets).difference(self._names)):
            raise BgdiagError(
                f"the switch of '{self._name}' names {listing(strangers)}. Name only the wires that it reads."
            )
        return tuple(tuple(i for i, name in enumerate(self._names) if name in subset) for subset in subsets)

    def _discovered(self, inputs: tuple[Value, ...], known: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if 2 ** len(known) > _MOST_TRIED:
            return
        found: list[set[int]] = []
        for size in range(len(known)):
            for subset in combinations(known, size):
                partial = tuple(given if i in subset else None for i, given in enumerate(inputs))
                if not any(smaller.issubset(subset) for smaller in found) and self._fixed(partial) is not None:
                    found.append(set(subset))
                    yield subset

    def _shows(self, inputs: tuple[Value, ...], position: int, value: Value) -> bool:
        others = (other for other in self._domains[position].values if other != inputs[position])
        outputs = (self._fixed((*inputs[:position], other, *inputs[position + 1 :])) for other in others)
        return self._names[position] not in self._masks and all(output not in (None, value) for output in outputs)
