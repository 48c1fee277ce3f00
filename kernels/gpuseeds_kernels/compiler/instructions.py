"""The LLVM instructions behind each primitive. Vectors are LLVM's portable ones.

`warps` has what differs on a GPU.
"""

import operator
import typing
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from gpuseeds_kernels.compiler.values import (
    BIT,
    BYTE,
    INT16,
    INT32,
    LANES,
    MASK,
    WORD,
    ArrayType,
    LanesType,
    Memory,
    Target,
    define,
)
from gpuseeds_kernels.language import primitives
from gpuseeds_kernels.language.primitives import BYTE_RUN, FEW, TILE, Lanes, Mask

SCALAR_TYPES: dict[Any, Any] = {int: types.int64, bool: types.boolean, Lanes: LANES, Mask: MASK}


class Emitter:
    """One method for each primitive, under the same name."""

    def __init__(self, target: Target, builder: Any) -> None:
        self.target, self.ir = target, builder

    def call(self, name: str, result: Any, *values: Any) -> Any:
        module, kind = self.ir.module, ir.FunctionType(result, [value.type for value in values])
        return self.ir.call(module.globals.get(name) or ir.Function(module, kind, name), values)

    def broadcast(self, value: Any, count: int) -> Any:
        first = self.ir.insert_element(ir.VectorType(value.type, count)(None), value, INT32(0))
        return self.ir.shuffle_vector(first, first, ir.VectorType(INT32, count)(None))

    def popcount(self, word: Any) -> Any:
        return self.ir.ctpop(word)

    def leading_zeros(self, word: Any) -> Any:
        return self.ir.ctlz(word, BIT(0))

    def trailing_zeros(self, word: Any) -> Any:
        return self.ir.cttz(word, BIT(0))

    def shift_right(self, word: Any, bits: Any) -> Any:
        return self.ir.lshr(word, bits)

    def join_words(self, high: Any, low: Any, skip: Any) -> Any:
        rest = self.ir.lshr(self.ir.lshr(low, WORD(1)), self.ir.xor(skip, WORD(63)))
        return self.ir.or_(self.ir.shl(high, skip), rest)

    def swap_bytes(self, word: Any) -> Any:
        return self.ir.bswap(word)

    def quotient(self, dividend: Any, divisor: Any) -> Any:
        halves = self.ir.trunc(dividend, INT32), self.ir.trunc(divisor, INT32)
        return self.ir.zext(self.ir.udiv(*halves), WORD)

    def choose(self, condition: Any, then: Any, otherwise: Any) -> Any:
        chosen = self.ir.select(condition, then, otherwise)
        chosen.set_metadata("unpredictable", self.ir.module.add_metadata([]))
        return chosen

    def prefetch(self, array: Memory, index: Any) -> None:
        for_reading, keep, is_data = INT32(0), INT32(3), INT32(1)
        address = array.address(index)
        self.call("llvm.prefetch.p0", ir.VoidType(), address, for_reading, keep, is_data)

    def lane_count(self) -> Any:
        return WORD(self.target.lanes)

    def splat(self, value: Any) -> Any:
        return self.broadcast(self.ir.trunc(value, INT16), self.target.lanes)

    def load(self, array: Memory, index: Any) -> Any:
        pointer = array.pointer(index, self.lane_count(), self.target.vector(INT16))
        return self.ir.load(pointer, align=2)

    def store(self, array: Memory, index: Any, value: Any) -> None:
        size = array.item.itemsize
        if size == 1:
            value = self.ir.trunc(value, self.target.vector(BYTE))
        self.ir.store(value, array.pointer(index, self.lane_count(), value.type), align=size)

    def larger(self, a: Any, b: Any) -> Any:
        return self.ir.select(self.ir.icmp_signed(">", a, b), a, b)

    def smaller(self, a: Any, b: Any) -> Any:
        return self.ir.select(self.ir.icmp_signed("<", a, b), a, b)

    def where(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return self.ir.select(condition, then, otherwise)

    def largest(self, values: Any) -> Any:
        name = f"llvm.vector.reduce.smax.v{self.target.lanes}i16"
        return self.ir.sext(self.call(name, INT16, values), WORD)

    def look_up(self, table: Memory, at: Any, codes: Any, are_few: Any) -> Any:
        count, builder = self.target.lanes, self.ir
        if self.target.has_avx2 and count < TILE:
            return self.look_up_bytes(table, at, codes, are_few)
        # LLVM turns this into a permutation of each register's worth of the table.
        places = builder.and_(codes, self.splat(WORD(count - 1))) if count < TILE else codes
        found = None
        for start in range(0, TILE, count):
            items, picked = self.load(table, builder.add(at, WORD(start))), codes
            for lane in map(INT32, range(count)):
                item = builder.extract_element(items, builder.extract_element(places, lane))
                picked = builder.insert_element(picked, item, lane)
            is_earlier = builder.icmp_signed("<", codes, self.splat(WORD(start)))
            found = picked if found is None else builder.select(is_earlier, found, picked)
        return found

    def look_up_bytes(self, table: Memory, at: Any, codes: Any, are_few: Any) -> Any:
        """AVX2 can pick only bytes, among 16. LLVM's own way around that takes twice as long."""
        builder, in_bytes = self.ir, ir.VectorType(BYTE, 2 * self.target.lanes)
        places = builder.add(builder.mul(codes, self.splat(WORD(0x0202))), self.splat(WORD(0x0100)))

        def among(first: int, count: int) -> Any:
            if count == FEW:
                pointer = table.pointer(
                    builder.add(at, WORD(first)), WORD(FEW), ir.VectorType(INT16, FEW)
                )
                items = self.shuffle(builder.load(pointer, align=2), [*range(FEW)] * 2)
                operands = (builder.bitcast(each, in_bytes) for each in (items, places))
                return self.call("llvm.x86.avx2.pshuf.b", in_bytes, *operands)
            # The bit that tells the halves apart goes to the top of both bytes.
            tops = builder.bitcast(builder.mul(places, self.splat(WORD(128 // count))), in_bytes)
            halves = among(first, count // 2), among(first + count // 2, count // 2)
            return self.call("llvm.x86.avx2.pblendvb", in_bytes, *halves, tops)

        with builder.if_else(are_few) as (few, many):
            with few:
                quick = among(0, FEW), builder.block
            with many:
                slow = among(0, TILE), builder.block
        found = builder.phi(in_bytes)
        for way in (quick, slow):
            found.add_incoming(*way)
        return builder.bitcast(found, codes.type)

    def team_size(self) -> Any:
        return WORD(1)

    def member(self) -> Any:
        return WORD(0)

    def from_member(self, word: Any, source: Any) -> Any:
        return word

    def team_bits(self, condition: Any) -> Any:
        return self.ir.zext(condition, WORD)

    def team_sync(self) -> None:
        pass

    def claim(self, cells: Memory, index: Any, value: Any) -> Any:
        pointer = cells.pointer(index, WORD(1), INT32)
        is_free = self.ir.icmp_signed("==", self.ir.load(pointer), INT32(-1))
        with self.ir.if_then(is_free):
            self.ir.store(self.ir.trunc(value, INT32), pointer)
        return is_free

    def lane_bits(self, condition: Any) -> Any:
        return self.ir.zext(self.ir.bitcast(condition, ir.IntType(self.target.lanes)), WORD)

    def shuffle(self, values: Any, lanes: list[int]) -> Any:
        return self.ir.shuffle_vector(values, values, ir.VectorType(INT32, len(lanes))(lanes))

    def running_largest(self, values: Any) -> Any:
        """Sklansky's scan, whose early steps stay within the halves of a register."""
        lanes = range(self.target.lanes)
        for half in (1 << level for level in range(self.target.lanes.bit_length() - 1)):
            sources = [(lane & -half) - 1 if lane & half else lane for lane in lanes]
            values = self.larger(values, self.shuffle(values, sources))
        return values

    def shift_lanes(self, earlier: Any, values: Any) -> Any:
        count = self.target.lanes
        sources = ir.VectorType(INT32, count)(list(range(count - 1, 2 * count - 1)))
        return self.ir.shuffle_vector(earlier, values, sources)

    def last_lane(self, values: Any) -> Any:
        return self.shuffle(values, [self.target.lanes - 1] * self.target.lanes)

    def saturating(self, operation: str, a: Any, b: Any) -> Any:
        return self.call(f"llvm.s{operation}.sat.v{self.target.lanes}i16", a.type, a, b)

    def lanes_up(self, values: Any, bits: Any) -> Any:
        return self.ir.shl(values, bits)

    def lanes_down(self, values: Any, bits: Any) -> Any:
        return self.ir.lshr(values, bits)

    def compare_bytes(self, relation: str, data: Memory, at: Any, value: Any) -> Any:
        run = self.ir.load(data.pointer(at, WORD(BYTE_RUN), ir.VectorType(BYTE, BYTE_RUN)), align=1)
        backwards = ir.VectorType(INT32, BYTE_RUN)(list(reversed(range(BYTE_RUN))))
        run = self.ir.shuffle_vector(run, run, backwards)
        values = self.broadcast(self.ir.trunc(value, BYTE), BYTE_RUN)
        bits = self.ir.bitcast(self.ir.icmp_unsigned(relation, run, values), ir.IntType(BYTE_RUN))
        return self.ir.zext(bits, WORD)

    def bytes_equal(self, data: Memory, at: Any, value: Any) -> Any:
        return self.compare_bytes("==", data, at, value)

    def bytes_below(self, data: Memory, at: Any, limit: Any) -> Any:
        return self.compare_bytes("<", data, at, limit)

    def bytes_alike(self, data: Memory, at: Any, other: Any) -> Any:
        pointers = (data.pointer(each, WORD(64), ir.VectorType(BYTE, 64)) for each in (at, other))
        runs = (self.ir.load(pointer, align=1) for pointer in pointers)
        return self.ir.bitcast(self.ir.icmp_unsigned("==", *runs), WORD)

    def load_word(self, data: Memory, at: Any) -> Any:
        return self.ir.load(data.pointer(at, WORD(8), WORD), align=1)

    def store_word(self, data: Memory, at: Any, word: Any) -> None:
        self.ir.store(word, data.pointer(at, WORD(8), WORD), align=1)

    def copy_bytes(self, target: Memory, to: Any, source: Memory, start: Any, count: Any) -> None:
        pointers = target.pointer(to, count), source.pointer(start, count)
        self.call("llvm.memmove.p0.p0.i64", ir.VoidType(), *pointers, count, BIT(0))


LANE_OPERATORS: dict[Any, tuple[Any, Callable[[Emitter, Any, Any], Any]]] = {
    operator.add: (LANES, lambda emit, a, b: emit.saturating("add", a, b)),
    operator.sub: (LANES, lambda emit, a, b: emit.saturating("sub", a, b)),
    operator.and_: (LANES, lambda emit, a, b: emit.ir.and_(a, b)),
    operator.or_: (LANES, lambda emit, a, b: emit.ir.or_(a, b)),
    operator.lshift: (LANES, lambda emit, a, b: emit.lanes_up(a, b)),
    operator.rshift: (LANES, lambda emit, a, b: emit.lanes_down(a, b)),
    operator.eq: (MASK, lambda emit, a, b: emit.ir.icmp_signed("==", a, b)),
    operator.lt: (MASK, lambda emit, a, b: emit.ir.icmp_signed("<", a, b)),
    operator.gt: (MASK, lambda emit, a, b: emit.ir.icmp_signed(">", a, b)),
}


def install(target: Target) -> None:
    @target.extending.lower_cast(types.Integer, LanesType)  # type: ignore[untyped-decorator]
    def to_lanes(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
        return target.emitter(target, builder).splat(
            context.cast(builder, value, source, types.int64)
        )

    for name, function in vars(primitives).items():
        if not name.startswith("_") and hasattr(Emitter, name):
            _install_primitive(target, function)
    for function, (result, emit) in LANE_OPERATORS.items():
        _install_operator(target, function, result, emit)
    _install_extreme(target, max, Emitter.larger)
    _install_extreme(target, min, Emitter.smaller)


def _install_primitive(target: Target, function: Callable[..., Any]) -> None:
    hints = typing.get_type_hints(function, include_extras=True)
    result = SCALAR_TYPES.get(hints.pop("return"), types.void)

    def resolve(*given: Any) -> Any:
        return result(*map(SCALAR_TYPES.get, hints.values(), given))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            Memory(target, context, builder, kind, value) if isinstance(kind, ArrayType) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        value = getattr(target.emitter(target, builder), function.__name__)(*operands)
        return context.get_dummy_value() if value is None else value

    define(target, function, resolve, emit, *[types.Any] * len(hints))


def _install_operator(target: Target, function: Any, result: Any, instruction: Any) -> None:
    def resolve(*given: Any) -> Any:
        return result(LANES, LANES) if LANES in given else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return instruction(target.emitter(target, builder), *values)

    define(target, function, resolve, emit, LanesType, LanesType)


def _install_extreme(target: Target, function: Any, instruction: Any) -> None:
    """A comparison's result is an integer to Python, but not to `max` and `min` before numba 0.66.

    Arguments keep their own types inside a helper, so an annotation of `int` does not convert one.
    """
    truth, number = types.Boolean, types.Integer

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        words = [context.cast(builder, value, kind, types.int64) for value, kind in pairs]
        return instruction(target.emitter(target, builder), *words)

    for kinds in (truth, number), (number, truth), (truth, truth):

        def resolve(*given: Any, kinds: tuple[Any, Any] = kinds) -> Any:
            fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
            return types.int64(*given) if fits else None

        define(target, function, resolve, emit, *kinds)
