"""Operations on neighbouring numbers at once. LLVM turns them into whatever vectors the processor has."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SHIFT = 3
WIDTH = 1 << SHIFT
FEW = 4


def _vector_at(builder: Any, array: Any, start: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(array, [start]), ir.VectorType(ir.DoubleType(), width).as_pointer())


def _spread(builder: Any, value: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(ir.DoubleType(), width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), width)(None))


def _first_above(width: int) -> Any:
    """The function that finds the first of `width` lanes from `start` to exceed `bound`, or else gives `width`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, bound = arguments
        lanes = builder.load(_vector_at(builder, array, start, width), align=8)
        above = builder.fcmp_ordered(">", lanes, _spread(builder, bound, width))
        bits = builder.zext(builder.bitcast(above, ir.IntType(width)), ir.IntType(64))
        return builder.cttz(builder.or_(bits, ir.IntType(64)(1 << width)), ir.IntType(1)(1))

    return intrinsic(lambda _, array, start, bound: (types.int64(array, types.int64, types.float64), generate))


first_above = _first_above(WIDTH)
first_above_of_few = _first_above(FEW)


@intrinsic
def add_after(_: Any, array: Any, start: Any, lane: Any, amount: Any) -> Any:
    """Of the `WIDTH` lanes from `start`, add a finite `amount` to those after `lane`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, lane, amount = arguments
        steps = ir.ArrayType(ir.DoubleType(), 2 * WIDTH)([0.0] * WIDTH + [1.0] * WIDTH)
        table = builder.bitcast(context.insert_unique_const(builder.module, "steps", steps), array.type)
        mask = builder.load(_vector_at(builder, table, builder.sub(ir.IntType(64)(WIDTH - 1), lane), WIDTH), align=8)
        lanes = _vector_at(builder, array, start, WIDTH)
        added = builder.fmul(mask, _spread(builder, amount, WIDTH), flags=["contract"])
        builder.store(builder.fadd(builder.load(lanes, align=8), added, flags=["contract"]), lanes, align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, types.float64), generate
