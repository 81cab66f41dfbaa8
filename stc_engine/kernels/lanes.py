"""These functions compare 16 consecutive elements of an array at once, with no branch.

Each function gives a mask, whose bit k answers for element `first` + k. It reads all 16, so the
array needs that much padding at its end. LLVM turns these into whatever vectors the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16
FIELD_BITS = 16
_FIELDS = 64 // FIELD_BITS


def _load(context: Any, builder: Any, array_type: Any, array: Any, first: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    address = builder.bitcast(builder.gep(data, [first]), vector.as_pointer())
    return builder.load(address, align=1, typ=vector)


def _in_every_lane(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, LANES), None)
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(
        builder.insert_element(blank, value, ir.IntType(32)(0)), blank, zeros
    )


def _as_mask(builder: Any, answers: Any) -> Any:
    return builder.zext(builder.bitcast(answers, ir.IntType(LANES)), ir.IntType(64))


def _comparing(operator: str) -> Callable[[Any, int, int], int]:
    def compare(typing_context: Any, array: Any, first: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            lanes = _load(context, builder, array, arguments[0], arguments[1])
            values = _in_every_lane(builder, arguments[2])
            return _as_mask(builder, builder.icmp_signed(operator, lanes, values))

        return types.int64(array, types.int64, array.dtype), generate

    compiled: Callable[[Any, int, int], int] = intrinsic(compare)
    return compiled


def _lanes_near(typing_context: Any, array: Any, first: Any, value: Any, reach: Any) -> Any:
    """Mask the elements whose four 16-bit fields are all within `reach` of those of `value`.

    A field wraps around, so 65,535 is next to 0.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = ir.VectorType(ir.IntType(FIELD_BITS), _FIELDS * LANES)
        lanes = _load(context, builder, array, arguments[0], arguments[1])
        in_every_field = sum(1 << FIELD_BITS * field for field in range(_FIELDS))
        packed_reach = builder.mul(arguments[3], ir.IntType(64)(in_every_field))
        values = builder.bitcast(_in_every_lane(builder, arguments[2]), fields)
        reaches = builder.bitcast(_in_every_lane(builder, packed_reach), fields)

        above_lowest = builder.sub(builder.bitcast(lanes, fields), builder.sub(values, reaches))
        width = builder.add(reaches, reaches)
        is_far = builder.icmp_unsigned(">", above_lowest, width)
        excess = builder.select(is_far, builder.sub(above_lowest, width), fields(None))
        excess = builder.bitcast(excess, lanes.type)
        return _as_mask(builder, builder.icmp_signed("==", excess, lanes.type(None)))

    return types.int64(array, types.int64, types.int64, types.int64), generate


def _squared_differences(typing_context: Any, a: Any, b: Any) -> Any:
    """Sum the squared differences of two integers' 16-bit fields: the even ones, and the odd.

    The fields wrap around.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = ir.VectorType(ir.IntType(FIELD_BITS), _FIELDS)
        apart = builder.sub(*(builder.bitcast(each, fields) for each in arguments))
        apart = builder.sitofp(apart, ir.VectorType(ir.DoubleType(), _FIELDS))
        squares = builder.fmul(apart, apart)
        each = [builder.extract_element(squares, ir.IntType(32)(at)) for at in range(_FIELDS)]
        sums = builder.fadd(each[0], each[2]), builder.fadd(each[1], each[3])
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 2)(types.int64, types.int64), generate


squared_differences: Callable[[int, int], tuple[float, float]] = intrinsic(_squared_differences)
lanes_above = _comparing(">")
lanes_other_than = _comparing("!=")
lanes_near: Callable[[Any, int, int, int], int] = intrinsic(_lanes_near)
