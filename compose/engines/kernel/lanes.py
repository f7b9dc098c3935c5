"""Two operations on `WIDTH` neighbouring numbers at once. LLVM turns them into whatever the processor has."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SHIFT = 4
WIDTH = 1 << SHIFT
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def _vector_at(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    single = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def first_above(_: Any, array: Any, start: Any, bound: Any) -> Any:
    """The first lane from `start` that exceeds `bound`, or `WIDTH`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_vector_at(builder, *arguments[:2]), align=8)
        above = builder.fcmp_ordered(">", lanes, _spread(builder, arguments[2]))
        bits = builder.zext(builder.bitcast(above, ir.IntType(WIDTH)), ir.IntType(64))
        return builder.cttz(builder.or_(bits, ir.IntType(64)(1 << WIDTH)), ir.IntType(1)(1))

    return types.int64(array, types.int64, types.float64), generate


@intrinsic
def add_after(_: Any, array: Any, start: Any, lane: Any, amount: Any) -> Any:
    """Add a finite `amount` to the lanes after `lane`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        steps = ir.ArrayType(ir.DoubleType(), 2 * WIDTH)([0.0] * WIDTH + [1.0] * WIDTH)
        table = builder.bitcast(
            context.insert_unique_const(builder.module, "steps", steps), ir.DoubleType().as_pointer()
        )
        mask = builder.load(_vector_at(builder, table, builder.sub(ir.IntType(64)(WIDTH - 1), arguments[2])), align=8)
        lanes = _vector_at(builder, *arguments[:2])
        added = builder.fmul(mask, _spread(builder, arguments[3]), flags=["contract"])
        builder.store(builder.fadd(builder.load(lanes, align=8), added, flags=["contract"]), lanes, align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, types.float64), generate
