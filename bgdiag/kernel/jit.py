"""Numba's compiler, with a disk cache that cannot go stale and whose damage is harmless."""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, codegen, compiler, serialize
from numba.extending import intrinsic

from bgdiag.kernel.fingerprint import ingredients

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counts a call costs next to nothing; the price is that compiled code allocates no arrays.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "fastmath": {"contract", "reassoc"}}
_LANES = 4


class _EntryLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The loops are short. To unroll or vectorise them would double the time to compile, and slow them down."""

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.loop_interleaving = options.loop_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, context: Any, _: Any, *arguments: Any) -> None:
        library = _EntryLibrary(context.codegen(), "entry")
        library.enable_object_caching()
        super().__init__(typing_context, context, library, *arguments)


class _InnerLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into an entry, and is optimised and turned into machine code there.

    Numba would do both anew at every level of calls, which takes most of the time to compile.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, env: None) if self._finalized else self._codegen


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, context: Any, _: Any, *arguments: Any) -> None:
        super().__init__(typing_context, context, _InnerLibrary(context.codegen(), "inner"), *arguments)


def inner(function: Function, **options: bool) -> Function:
    """Compile a function that only compiled code calls."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Function = numba.njit(pipeline_class=_InnerCompiler, **_OPTIONS, **options)(function)
    return compiled


def inlined(function: Function) -> Function:
    """The same, built into its callers: for one whose arguments take longer to pass than its work."""
    return inner(function, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    compiled: Function = numba.njit(pipeline_class=_EntryCompiler, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = _Cache(compiled)  # type: ignore[attr-defined]
    return compiled


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, values: Any, results: Any) -> Any:
    """Call the machine code at an address on the data of two arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = [context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (1, 2)]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), data)

    return numba.void(address, values, results), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_scaled(_: Any, target: Any, factor: Any, source: Any, count: Any) -> Any:
    """target[:count] += factor * source[:count], for two contiguous rows.

    The compiler's own vector loops begin to pay at a length that these rows seldom have.
    """
    if target.layout != "C" or source.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, origin = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 2))
        factor, count = arguments[1], arguments[3]
        whole = builder.and_(count, count.type(-_LANES))
        for lanes, start, stop in ((_LANES, count.type(0), whole), (1, whole, count)):
            kind = ir.VectorType(factor.type, lanes)
            factors = kind(None)
            for lane in range(lanes):
                factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
            with cgutils.for_range_slice(builder, start, stop, count.type(lanes)) as (index, _):
                a, b = (builder.bitcast(builder.gep(data, [index]), kind.as_pointer()) for data in (to, origin))
                product = builder.fmul(factors, builder.load(b, align=8), flags=["contract"])
                builder.store(builder.fadd(builder.load(a, align=8), product, flags=["contract"]), a, align=8)

    return numba.void(target, numba.float64, source, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def assign(_: Any, target: Any, source: Any, count: Any) -> Any:
    """target[:count] = source[:count], for two contiguous rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, origin = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 1))
        cgutils.raw_memcpy(builder, to, origin, arguments[2], 8, align=8)

    return (numba.void(target, source, numba.intp), generate) if target.layout == source.layout == "C" else None


@intrinsic  # type: ignore[untyped-decorator]
def clear(_: Any, target: Any, count: Any) -> Any:
    """target[:count] = 0, for a contiguous row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        cgutils.memset(builder, to, builder.mul(arguments[1], arguments[1].type(8)), 0)

    return (numba.void(target, numba.intp), generate) if target.layout == "C" else None


def cache_folder() -> Path:
    if chosen := os.environ.get("BGDIAG_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache") / "bgdiag"


class _Cache(caching.NullCache):  # type: ignore[misc]
    """One checksummed file for each function. Whatever goes wrong with it, the function is compiled anew."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(OSError, RuntimeError):
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            if _checksum(path, content[32:]) == content[:32]:
                return compiler.CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            path, payload = self._path(signature, result.codegen), serialize.dumps(result._reduce())
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.write_bytes(_checksum(path, payload) + payload)  # a torn write fails its checksum

    def _path(self, signature: Any, generator: Any) -> Path:
        """Numba's own key would miss a change in a callee, in a constant, or in the order of a tuple's fields."""
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__, generator.magic_tuple()
        made_of = [*ingredients([self._function, _fields(signature)], set())]
        key = hashlib.sha256(repr((tools, signature, made_of)).encode()).hexdigest()
        return cache_folder() / f"{self._function.__name__}-{key[:24]}"


def _fields(kinds: Any) -> list[Any]:
    """The classes of the named tuples among these types of Numba's, however deep."""
    tuples = (kind for kind in kinds if isinstance(kind, numba.types.BaseTuple))
    return [[getattr(kind, "instance_class", None), _fields(kind)] for kind in tuples]


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()
