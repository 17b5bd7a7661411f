"""Hints to the compiler and the processor. None changes a result. For use in kernels only."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from krimpstream._utils.kernel import Function, subkernel

Value = TypeVar("Value")


def inlined(function: Function) -> Function:
    """A subkernel for hot loops. A call passes seven words for each array, which can cost more than the work."""
    compiled = subkernel(function)
    cast(Any, compiled).targetoptions["forceinline"] = True
    return compiled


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


# `chosen if condition else otherwise`, never compiled to a branch.
choose = cast(Callable[[Any, Value, Value], Value], _choose)
# The number as an int64, so that a subkernel is not compiled again for another type.
wide = cast(Callable[[Any], int], np.int64)
# Start to load `array[index]`, which may lie past the array's end.
prefetch = cast(Callable[[Any, int], None], _prefetch)
