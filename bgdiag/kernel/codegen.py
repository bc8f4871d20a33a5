"""A tape as machine code. Only numbers and a fixed set of operations reach the compiler, never a user's text."""

import struct
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import llvmlite.binding as llvm

from bgdiag.kernel.tape import Node, Tape

_INSTRUCTIONS = {
    "add": "fadd double {}, {}",
    "sub": "fsub double {}, {}",
    "mul": "fmul double {}, {}",
    "div": "fdiv double {}, {}",
    "lt": "fcmp olt double {}, {}",
    "le": "fcmp ole double {}, {}",
    "eq": "fcmp oeq double {}, {}",
    "and": "and i1 {}, {}",
    "or": "or i1 {}, {}",
    "not": "xor i1 {}, true",
    "select": "select i1 {}, double {}, double {}",
}
_INTRINSICS = {"sqrt": "llvm.sqrt.f64", "fabs": "llvm.fabs.f64"}
_COMPILER = threading.Lock()  # LLVM's global context is not thread-safe


@dataclass(frozen=True)
class Code:
    """Functions `void f(double *values, double *results)`, which live as long as this object."""

    addresses: tuple[int, ...]
    engine: object


def compile_tape(tape: Tape, functions: Sequence[Mapping[int, Node]]) -> Code:
    """Each function stores its nodes at their places in `results`."""
    calls: dict[str, int] = {}
    bodies = [_function(tape, f"f{i}", stores, calls) for i, stores in enumerate(functions)]
    declarations = [f"declare double @{name}({', '.join(['double'] * count)})" for name, count in calls.items()]
    return _compile("\n".join(declarations + bodies), len(functions))


@lru_cache(maxsize=256)  # the regions of a large rig are mostly alike
def _compile(source: str, count: int) -> Code:
    with _COMPILER:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=1, jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        engine.finalize_object()
        return Code(tuple(engine.get_function_address(f"f{i}") for i in range(count)), engine)


def _function(tape: Tape, name: str, stores: Mapping[int, Node], calls: dict[str, int]) -> str:
    lines = [f"define void @{name}(ptr noalias %values, ptr noalias %results) {{"]
    written: dict[Node, str] = {}
    for place, root in stores.items():
        pending = [root]
        while pending:
            node = pending[-1]
            operation, *arguments = tape.operations[node]
            missing = [] if operation == "load" else [a for a in arguments if a not in written]
            if missing:
                pending += missing
            elif pending.pop() not in written:
                written[node] = _write(tape, node, written, lines, calls)
        lines.append(f"%r{place} = getelementptr double, ptr %results, i64 {place}")
        lines.append(f"store double {written[root]}, ptr %r{place}")
    return "\n".join([*lines, "ret void", "}"])


def _write(tape: Tape, node: Node, written: Mapping[Node, str], lines: list[str], calls: dict[str, int]) -> str:
    operation, *arguments = tape.operations[node]
    if operation == "constant":
        return "0x" + struct.pack(">d", tape.constants[node]).hex()
    name = f"%n{len(written)}"
    if operation == "load":
        lines.append(f"{name}.at = getelementptr double, ptr %values, i64 {arguments[0]}")
        lines.append(f"{name} = load double, ptr {name}.at")
    elif operation in _INSTRUCTIONS:
        lines.append(f"{name} = " + _INSTRUCTIONS[operation].format(*(written[a] for a in arguments)))
    else:
        function = _INTRINSICS.get(operation, operation)
        calls[function] = len(arguments)
        lines.append(f"{name} = call double @{function}({', '.join(f'double {written[a]}' for a in arguments)})")
    return name
