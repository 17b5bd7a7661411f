"""How kernels are compiled (serial, without the GIL, cached), and the processor's instructions that they may use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.types import unliteral
from numba.extending import intrinsic

from krimpstream._utils.cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

# Words of a bitset. With a plain 0 or 1, numba would compute in signed integers or floats.
NONE = np.uint64(0)
ONE = np.uint64(1)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls.

    Never `parallel=True`: that breaks under fork and under callers' threads. Use a thread pool instead.
    """
    compiled = _dispatcher(function, nogil=True)
    compiled._cache = cache_for(function)
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates no array.

    Without a Python wrapper it compiles faster, and without reference counts it is cheap to pass it tuples of
    arrays. Tests reach it through its kernel.
    """
    return cast(Function, _dispatcher(function, no_cpython_wrapper=True, _nrt=False))


def inlined(function: Function) -> Function:
    """A subkernel for hot loops. A call passes seven words for each array, which can cost more than the work."""
    return cast(Function, _dispatcher(function, no_cpython_wrapper=True, _nrt=False, forceinline=True))


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if compiled is not function:  # it is the function under NUMBA_DISABLE_JIT
        # numba would compile once more for each constant argument, such as a counter's initial 0.
        template = compiled.get_call_template
        compiled.get_call_template = lambda types, keywords: template(tuple(map(unliteral, types)), keywords)
    return compiled


@intrinsic
def _popcount(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


@intrinsic
def _trailing_zeros(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.uint64), generate


@intrinsic
def _choose(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return chosen(numba.boolean, chosen, chosen), generate


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        function = builder.module.declare_intrinsic(
            "llvm.prefetch", [pointer], ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        )
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, into every cache, data

    return numba.void(array, numba.int64), generate


def _atomic(operation: str) -> Any:
    @intrinsic
    def change(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
            return builder.atomic_rmw(operation, builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

        return numba.int64(array, numba.int64, numba.int64), generate

    return change


# For use in kernels only. LLVM picks the hardware instruction where there is one.
popcount = cast(Callable[[np.uint64], int], _popcount)
trailing_zeros = cast(Callable[[np.uint64], int], _trailing_zeros)
# `chosen if condition else otherwise`, never compiled to a branch.
choose = cast(Callable[[Any, Value, Value], Value], _choose)
# Start to load `array[index]`, which may lie past the array's end.
prefetch = cast(Callable[[Any, int], None], _prefetch)
# Change `array[index]`, of an int64 array that threads share, and return what it was.
atomic_add = cast(Callable[[Any, int, int], int], _atomic("add"))
atomic_min = cast(Callable[[Any, int, int], int], _atomic("min"))
# The number as an int64, so that a subkernel is not compiled again for another type.
wide = cast(Callable[[Any], int], np.int64)
