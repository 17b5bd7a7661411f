"""Blocks of 64-bit words, which kernels handle in one step. LLVM maps them to the processor's vector registers.

numba's own loops stay scalar when they are this short, and it has no way to turn a comparison into a bitset.
"""

import math
from collections.abc import Callable
from typing import Any, NewType, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Flags, Words

LANES = 8  # words in a block
HALF_LANES = 16  # 32-bit halves in a block

Block = NewType("Block", object)

_WORDS = ir.VectorType(ir.IntType(64), LANES)
_HALVES = ir.VectorType(ir.IntType(32), HALF_LANES)
_BYTES = ir.VectorType(ir.IntType(8), 64)


class _BlockType(numba.types.Type):
    pass


_BLOCK = _BlockType("block")
register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORDS))


def aligned_zeros(shape: tuple[int, ...]) -> Words:
    """Words that start at a cache line, so that no block spans two."""
    size = math.prod(shape)
    words = np.zeros(size + LANES, np.uint64)
    return words[-words.ctypes.data // 8 % LANES :][:size].reshape(shape)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any = _WORDS) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _compare_to_zero(builder: Any, operator: str, vector: Any) -> Any:
    lanes = builder.icmp_unsigned(operator, vector, vector.type(None))
    return builder.zext(builder.bitcast(lanes, ir.IntType(vector.type.count)), ir.IntType(64))


@intrinsic
def _load(typing_context: Any, words: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _BLOCK(words, numba.int64), generate


@intrinsic
def _store(typing_context: Any, words: Any, start: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return numba.void(words, numba.int64, _BLOCK), generate


@intrinsic
def _both(typing_context: Any, first: Any, second: Any) -> Any:
    return _BLOCK(_BLOCK, _BLOCK), lambda context, builder, signature, arguments: builder.and_(*arguments)


@intrinsic
def _differing(typing_context: Any, first: Any, second: Any) -> Any:
    return _BLOCK(_BLOCK, _BLOCK), lambda context, builder, signature, arguments: builder.xor(*arguments)


@intrinsic
def _nonzero_lanes(typing_context: Any, block: Any) -> Any:
    return numba.uint64(_BLOCK), lambda context, builder, _, arguments: _compare_to_zero(builder, "!=", arguments[0])


@intrinsic
def _disjoint_lanes(typing_context: Any, halves: Any, start: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, arguments, _HALVES), align=4)
        return _compare_to_zero(builder, "==", builder.and_(loaded, _repeated(builder, arguments[2], _HALVES)))

    return numba.uint64(halves, numba.int64, numba.uint32), generate


@intrinsic
def _take_flags(typing_context: Any, flags: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, _BYTES)
        loaded = builder.load(address, align=1)
        builder.store(_BYTES(None), address, align=1)
        return _compare_to_zero(builder, "!=", loaded)

    return numba.uint64(flags, numba.int64), generate


@intrinsic
def _widened(typing_context: Any, codes: Any, start: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.VectorType(ir.IntType(32), LANES))
        return builder.add(
            builder.zext(builder.load(address, align=4), _WORDS), _repeated(builder, arguments[2], _WORDS)
        )

    return _BLOCK(codes, numba.int64, numba.int64), generate


@intrinsic
def _move(typing_context: Any, array: Any, source: Any, target: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        origin, destination = (builder.gep(view.data, [place]) for place in arguments[1:3])
        cgutils.raw_memmove(builder, destination, origin, arguments[3], array.dtype.bitwidth // 8)

    return numba.void(array, numba.int64, numba.int64, numba.int64), generate


# For use in kernels only. They take a contiguous array as flat, and check no bounds.
load = cast(Callable[[Words, int], Block], _load)
store = cast(Callable[[NDArray[Any], int, Block], None], _store)
both = cast(Callable[[Block, Block], Block], _both)  # bitwise and
differing = cast(Callable[[Block, Block], Block], _differing)  # bitwise exclusive or
# Bit i is set if word i is not zero.
nonzero_lanes = cast(Callable[[Block], np.uint64], _nonzero_lanes)
# Bit i is set if `halves[start + i] & bits` is zero.
disjoint_lanes = cast(Callable[[NDArray[np.uint32], int, np.uint32], np.uint64], _disjoint_lanes)
# Bit i is `flags[start + i]`. Clears those 64 flags.
take_flags = cast(Callable[[Flags, int], np.uint64], _take_flags)
# Word i is `codes[start + i] + addend`.
widened = cast(Callable[[Codes, int, int], Block], _widened)
# `array[target : target + count] = array[source : source + count]`, given as (array, source, target, count).
move = cast(Callable[[NDArray[Any], int, int, int], None], _move)
