"""Teaches numba the language's arrays, records and lanes.

numba's own arrays are seven words wide, wrap negative indices and keep each item's narrow type.
These are an address and a length, and yield int64, which compiles faster and to tighter loops.
"""

import operator
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpuseeds_kernels.language.layout import Group, Layout

BIT, BYTE, INT16, INT32, WORD = map(ir.IntType, (1, 8, 16, 32, 64))
GLOBAL_MEMORY = 1  # CUDA's address space. Naming it lets NVVM use global loads and stores.


@dataclass(frozen=True)
class Target:
    extending: Any  # numba.extending, or its twin in numba-cuda
    templates: Any
    emitter: Any  # `instructions.Emitter`, or a subclass.
    lanes: int
    is_cuda: bool = False
    checks_bounds: bool = False
    has_avx2: bool = False

    def vector(self, item: Any) -> Any:
        return item if self.is_cuda else ir.VectorType(item, self.lanes)

    @property
    def lanes_type(self) -> Any:
        """A GPU has no 16-bit registers, and would extend such a value after every step."""
        return INT32 if self.is_cuda else self.vector(INT16)


class DtypeType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.item = dtype
        super().__init__(f"{type(self).__name__}{zlib.crc32(repr(dtype.descr).encode()):x}")


class ArrayType(DtypeType):
    pass


class RecordType(DtypeType):
    pass


class LanesType(types.Type):  # type: ignore[misc]
    pass


class MaskType(types.Type):  # type: ignore[misc]
    pass


LANES, MASK = LanesType("Lanes"), MaskType("Mask")


def numba_type(layout: Layout) -> Any:
    if isinstance(layout, Group):
        return types.BaseTuple.from_types(list(map(numba_type, layout.fields)), layout.kind)
    return types.int64 if layout is None else ArrayType(layout)


class Memory:
    """An array while code is being emitted."""

    def __init__(self, target: Target, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.target, self.context, self.builder = target, context, builder
        self.item: np.dtype[Any] = kind.item
        self.data, self.length = builder.extract_value(value, 0), builder.extract_value(value, 1)

    def address(self, index: Any) -> Any:
        offset = self.builder.mul(index, WORD(self.item.itemsize))
        if self.target.is_cuda:
            return _opaque_address(self.builder, self.data, offset)
        return self.builder.gep(self.data, [offset])

    def pointer(self, index: Any, count: Any, pointee: Any = BYTE) -> Any:
        """The address of `count` items from `index` on, which must lie in the array."""
        builder = self.builder
        if self.target.checks_bounds:
            outside = builder.or_(
                builder.icmp_unsigned(">", index, self.length),
                builder.icmp_unsigned(">", count, builder.sub(self.length, index)),
            )
            with builder.if_then(outside, likely=False):
                self.context.call_conv.return_user_exc(builder, IndexError)
        return builder.bitcast(self.address(index), pointee.as_pointer())


def _opaque_address(builder: Any, data: Any, offset: Any) -> Any:
    """`data + offset`, in a form that NVVM cannot relate to the address of any other item.

    NVVM 12.9 and 13 rewrite addresses that differ by constants to share a base, and in nested loops
    they can add each constant to the previous address instead: items `row + 1`, `row + 2` and
    `row + 3` become `row + 1`, `row + 3` and `row + 6`. The IR is valid, and as little as a dead
    load decides whether it happens, so no style of kernel is safe.

    The rewriting sees through indexing of any type, and through a cast from an integer, but not
    through a step from such a cast. So the address becomes an integer, one short, and the pointer
    takes the last step. The two steps cancel when instructions are selected. The sum itself must
    not be made in integers: its terms would be regrouped and hoisted, which costs many registers.
    """
    in_global = BYTE.as_pointer(GLOBAL_MEMORY)
    address = builder.gep(builder.inttoptr(builder.ptrtoint(data, WORD), in_global), [offset])
    before = builder.inttoptr(builder.sub(builder.ptrtoint(address, WORD), WORD(1)), in_global)
    return builder.addrspacecast(builder.gep(before, [WORD(1)]), BYTE.as_pointer())


def _value_type(dtype: np.dtype[Any]) -> Any:
    if dtype.names:
        return RecordType(dtype)
    return types.float64 if dtype.kind == "f" else types.int64


def _read(builder: Any, address: Any, dtype: np.dtype[Any]) -> Any:
    if dtype.names:
        return address
    if dtype.kind == "f":
        return builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))
    value = builder.load(builder.bitcast(address, ir.IntType(8 * dtype.itemsize).as_pointer()))
    return builder.sext(value, WORD) if dtype.kind == "i" else builder.zext(value, WORD)


def _write(builder: Any, address: Any, dtype: np.dtype[Any], value: Any) -> None:
    if dtype.names:
        unit = ir.ArrayType(ir.IntType(8 * dtype.alignment), dtype.itemsize // dtype.alignment)
        value = builder.load(builder.bitcast(value, unit.as_pointer()))
    elif dtype.kind != "f":
        value = builder.trunc(value, ir.IntType(8 * dtype.itemsize))
    builder.store(value, builder.bitcast(address, value.type.as_pointer()))


def install(target: Target) -> None:
    _install_models(target)
    _install_arrays(target)
    _install_records(target)


def _install_models(target: Target) -> None:
    shapes = {
        ArrayType: ir.LiteralStructType([BYTE.as_pointer(), WORD]),
        RecordType: BYTE.as_pointer(),
        LanesType: target.lanes_type,
        MaskType: target.vector(BIT),
    }
    model = target.extending.models.PrimitiveModel
    for kind, shape in shapes.items():
        target.extending.register_model(kind)(
            lambda manager, instance, shape=shape: model(manager, instance, shape)
        )


def define(target: Target, function: Any, resolve: Any, emit: Any, *match: Any) -> None:
    """Make `function` emit code in place. `resolve` gives its signature, or None to decline."""

    def generic(_: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
        return resolve(*arguments)

    register(target, function, generic, emit, *match)


def register(target: Target, function: Any, generic: Any, emit: Any, *match: Any) -> None:
    """The same, with the `generic` method of a template of numba's, which also gets keywords."""
    templates = target.templates
    template = type(
        "Template", (templates.AbstractTemplate,), {"key": function, "generic": generic}
    )
    templates.infer_global(function, types.Function(templates.infer(template)))
    target.extending.lower_builtin(function, *match)(emit)


def _install_arrays(target: Target) -> None:
    def resolve_get(array: Any, index: Any) -> Any:
        if isinstance(array, ArrayType):
            return _value_type(array.item)(array, types.int64)
        return None

    def resolve_set(array: Any, index: Any, value: Any) -> Any:
        if isinstance(array, ArrayType):
            return types.void(array, types.int64, _value_type(array.item))
        return None

    def resolve_len(array: Any) -> Any:
        return types.int64(array) if isinstance(array, ArrayType) else None

    def get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = Memory(target, context, builder, signature.args[0], values[0])
        return _read(builder, array.pointer(values[1], WORD(1)), array.item)

    def put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = Memory(target, context, builder, signature.args[0], values[0])
        _write(builder, array.pointer(values[1], WORD(1)), array.item, values[2])
        return context.get_dummy_value()

    def length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_value(values[0], 1)

    define(target, operator.getitem, resolve_get, get, ArrayType, types.int64)
    define(target, operator.setitem, resolve_set, put, ArrayType, types.int64, types.Any)
    define(target, len, resolve_len, length, ArrayType)


def _install_records(target: Target) -> None:
    def resolve(_: Any, record: Any, name: str) -> Any:
        return _value_type(record.item[name]) if name in record.item.names else None

    def get(context: Any, builder: Any, record: Any, value: Any, name: str) -> Any:
        dtype, offset = record.item.fields[name]
        return _read(builder, builder.gep(value, [WORD(offset)]), dtype)

    def put(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
        dtype, offset = signature.args[0].item.fields[name]
        value = context.cast(builder, values[1], signature.args[1], _value_type(dtype))
        _write(builder, builder.gep(values[0], [WORD(offset)]), dtype, value)

    members = {"key": RecordType, "generic_resolve": resolve}
    target.extending.infer_getattr(type("Fields", (target.templates.AttributeTemplate,), members))
    target.extending.lower_getattr_generic(RecordType)(get)
    target.extending.lower_setattr_generic(RecordType)(put)
