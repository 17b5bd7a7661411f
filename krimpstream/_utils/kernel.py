"""How kernels are compiled: serial, without the GIL, and cached where the disk allows."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls.

    Never `parallel=True`: that breaks under fork and under callers' threads. Use a thread pool instead.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no writable folder for its cache
        return cast(Function, numba.njit(**options)(function))


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates no array.

    Without a Python wrapper it compiles faster, and without reference counts it is cheap to pass it tuples of
    arrays. Tests reach it through its kernel.
    """
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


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


# For use in kernels only. LLVM picks the hardware instruction where there is one.
popcount = cast(Callable[[np.uint64], int], _popcount)
trailing_zeros = cast(Callable[[np.uint64], int], _trailing_zeros)
