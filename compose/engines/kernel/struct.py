"""The state that kernels work on.

Numba passes an array as seven words and counts references to it, which would cost more than the small functions that
kernels are made of. So all state lives in one `Struct`, which a kernel receives as a single pointer, and whose arrays
it sees as bare pointers. Kernels therefore check no bounds and allocate nothing.
"""

from __future__ import annotations

import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

_CACHE_LINE = 64

S = TypeVar("S", bound="Struct")

Ints = Annotated[np.ndarray, np.int32]
Longs = Annotated[np.ndarray, np.int64]
Reals = Annotated[np.ndarray, np.float64]


_FIELDS: dict[type, dict[str, tuple[int, Any]]] = {}


def _fields(struct: type) -> dict[str, tuple[int, Any]]:
    """Each field's slot, and `int`, `float` or the dtype of its elements."""
    if struct not in _FIELDS:
        hints = typing.get_type_hints(struct, include_extras=True)
        kinds = {name: hint if hint in (int, float) else typing.get_args(hint)[1] for name, hint in hints.items()}
        _FIELDS[struct] = {name: (slot, kind) for slot, (name, kind) in enumerate(kinds.items())}
    return _FIELDS[struct]


class Struct:
    """A record of numbers and arrays, declared by annotations. Kernels that are static methods serve as hooks."""

    def __init__(self, **values: Any) -> None:
        slots = np.zeros(len(_fields(type(self))), np.int64)
        arrays = {name for name, (_, kind) in _fields(type(self)).items() if kind not in (int, float)}
        vars(self).update(_slots=slots, _reals=slots.view(np.float64), _unset=arrays)
        self.update(**values)

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        if unset := vars(self)["_unset"]:
            raise RuntimeError(f"arrays not set: {unset}")
        return vars(self)["_slots"].ctypes.data

    if not typing.TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in _fields(type(self)):
                raise AttributeError(name)
            slot, kind = _fields(type(self))[name]
            return (self._reals if kind is float else self._slots)[slot].item()

        def __setattr__(self, name: str, value: Any) -> None:
            slot, kind = _fields(type(self))[name]
            if kind not in (int, float):
                vars(self)[name] = np.ascontiguousarray(value, kind).reshape(-1)
                value = vars(self)[name].ctypes.data
                self._unset.discard(name)
            (self._reals if kind is float else self._slots)[slot] = value


class _StructType(types.Type):
    def __init__(self, struct: type) -> None:
        self.struct = struct
        super().__init__(struct.__name__)

    def field_type(self, name: str) -> Any:
        kind = _fields(self.struct)[name][1]
        return {int: types.int64, float: types.float64}.get(kind) or types.CPointer(numba.from_dtype(np.dtype(kind)))


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct_type: _StructType) -> None:
        super().__init__(manager, struct_type, ir.IntType(64).as_pointer())


@infer_getattr
class _StructAttributes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct_type: _StructType, name: str) -> Any:
        if name in _fields(struct_type.struct):
            return struct_type.field_type(name)
        return self.context.resolve_value_type(getattr(struct_type.struct, name))


def _slot_pointer(context: Any, builder: Any, struct_type: _StructType, struct: Any, name: str) -> Any:
    slot = builder.gep(struct, [ir.IntType(64)(_fields(struct_type.struct)[name][0])])
    return builder.bitcast(slot, context.get_value_type(struct_type.field_type(name)).as_pointer())


@lower_getattr_generic(_StructType)
def _load_field(context: Any, builder: Any, struct_type: _StructType, struct: Any, name: str) -> Any:
    if name not in _fields(struct_type.struct):
        return context.get_dummy_value()
    value = builder.load(_slot_pointer(context, builder, struct_type, struct, name))
    if isinstance(struct_type.field_type(name), types.CPointer):
        # Only Python replaces arrays, between calls.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_StructType)
def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct_type, given = signature.args
    value = context.cast(builder, arguments[1], given, struct_type.field_type(name))
    builder.store(value, _slot_pointer(context, builder, struct_type, arguments[0], name))


def attacher(struct: type[S]) -> Callable[[int], S]:
    """For use in an `entry`: turns a struct's `address` into the struct."""

    def attach(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())

        return _StructType(struct)(types.int64), generate

    return intrinsic(attach)


def aligned_zeros(size: int, dtype: Any = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + _CACHE_LINE, dtype)
    skip = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skip : skip + size]


def _aligned(array: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(array.size, array.dtype)
    copy[:] = array.reshape(-1)
    return copy


def packed(struct: type[Struct], values: dict[str, Any]) -> dict[str, Any]:
    """The values as a struct stores them, so that many structs can share them without copies."""
    kinds = {name: _fields(struct)[name][1] for name in values}
    return {n: v if kinds[n] in (int, float) else _aligned(np.asarray(v, kinds[n])) for n, v in values.items()}
