"""Processor instructions that numba has no public word for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

AHEAD = 32
"""This many rounds of a short loop cover one read from main memory."""


def _prefetch(typing_context: Any, array: Any, place: Any) -> Any:
    """Start loading element `place` of the flattened, contiguous array. It changes nothing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_cached, is_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, for_reading, keep_cached, is_data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    """Find the place of the lowest bit that is set. There must be one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate


def _count_bits(typing_context: Any, bits: Any) -> Any:
    """Count the bits that are set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


def _floor_to_int(typing_context: Any, number: Any) -> Any:
    """Round down a number within ±2⁵¹. Unlike a conversion, any processor vectorizes this."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double, integer = ir.DoubleType(), ir.IntType(64)
        floor = builder.module.declare_intrinsic(
            "llvm.floor", [double], ir.FunctionType(double, [double])
        )
        shift = double(1.5 * 2**52)  # At this size, a double's lowest bit counts ones.
        shifted = builder.fadd(builder.call(floor, arguments), shift)
        return builder.sub(builder.bitcast(shifted, integer), builder.bitcast(shift, integer))

    return types.int64(types.float64), generate


prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
count_bits: Callable[[int], int] = intrinsic(_count_bits)
floor_to_int: Callable[[float], int] = intrinsic(_floor_to_int)
