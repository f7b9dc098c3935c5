"""Single instructions of the processor that Numba has no words for."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FOR_READING, _KEEP_CLOSE, _IS_DATA = 0, 3, 1


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element to be brought into the cache. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), ir.IntType(8).as_pointer())
        options = [ir.IntType(32)(option) for option in (_FOR_READING, _KEEP_CLOSE, _IS_DATA)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(option.type for option in options)])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), [address, *options])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def wrapping_sum(_: Any, a: Any, b: Any) -> Any:
    """Numba's own sum may assume that it does not overflow."""
    return types.int64(types.int64, types.int64), lambda context, builder, signature, pair: builder.add(*pair)


@intrinsic
def folded_product(_: Any, a: Any, b: Any) -> Any:
    """The exclusive or of the two halves of the unsigned 128-bit product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.xor(product, builder.lshr(product, wide(64))), ir.IntType(64))

    return types.int64(types.int64, types.int64), generate
