"""What each instruction computes in one thread, as the PTX ISA manual defines it.

Operands come extended to 64 bits by their own types, and a result may have any bits beyond its
width. Each function declares the opcodes that it serves, and its operands' types: `=` for the
instruction's own, `2` for twice as wide, `h` for half, `u` for .u32 and `p` for a predicate.
"""

from collections.abc import Callable
from typing import NamedTuple

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import choose, leading_zeros, popcount, shift_right
from simulator.ptx.state import widen

SIGN = -(1 << 63)
LOW_HALF = (1 << 32) - 1


class Operands(NamedTuple):
    a: int
    b: int
    c: int
    d: int
    bits: int  # Of the instruction's type.
    is_signed: int


Compute = Callable[[Operands], int]


class Meaning(NamedTuple):
    opcodes: str  # A regular expression, without the type.
    types: str  # Likewise.
    operands: str
    operation: int


OPERATIONS: list[Compute] = []
MEANINGS: list[Meaning] = []
INTEGERS, SIGNED, LONG_BITS = "[us](16|32|64)", "s(16|32|64)", "b(32|64)"
ANY, LOGICAL = "[usb](16|32|64)", "b(16|32|64)|pred"


def means(opcodes: str, types: str, operands: str) -> Callable[[Compute], Compute]:
    def declare(compute: Compute) -> Compute:
        if compute not in OPERATIONS:
            OPERATIONS.append(inline(compute))
        MEANINGS.append(Meaning(opcodes, types, operands, OPERATIONS.index(compute)))
        return compute

    return declare


@inline
def _is_below(a: int, b: int, is_signed: int) -> bool:
    bias = choose(is_signed != 0, 0, SIGN)
    return a ^ bias < b ^ bias


@inline
def _shifted_left(word: int, count: int) -> int:
    return choose(count < 64, word << (count & 63), 0)


@inline
def _shifted_right(word: int, count: int, is_signed: int) -> int:
    unsigned = choose(count < 64, shift_right(word, count & 63), 0)
    return choose(is_signed != 0, word >> min(count, 63), unsigned)


@inline
def _unsigned_quotient(a: int, b: int) -> int:
    """Halving the dividend lets signed division do it, and leaves the result one short at most."""
    quotient = shift_right(a, 1) // b << 1 if b > 0 else 0
    return quotient + (not _is_below(a - quotient * b, b, False))


# Moving


@means("mov", f"{ANY}|pred", "=")
def move(x: Operands) -> int:
    return x.a


@means("cvt", "[us](8|16|32|64)", "=")
def convert(x: Operands) -> int:
    """The operand has a type of its own. A register wider than the result gets it extended."""
    return widen(x.a, x.bits, x.is_signed)


@means("saturate", "s32", "=")
def saturate(x: Operands) -> int:
    """`cvt.sat` to 16 bits."""
    return min(max(x.a, -(1 << 15)), (1 << 15) - 1)


@means("pack", LONG_BITS, "hh")
def pack(x: Operands) -> int:
    """`mov` from two halves."""
    return x.a | x.b << (x.bits >> 1)


@means("selp", ANY, "==p")
def select(x: Operands) -> int:
    return choose(x.c != 0, x.a, x.b)


# Arithmetic


@means("add", INTEGERS, "==")
def add(x: Operands) -> int:
    return x.a + x.b


@means("sub", INTEGERS, "==")
def subtract(x: Operands) -> int:
    return x.a - x.b


@means(r"mul\.lo", INTEGERS, "==")
@means(r"mul\.wide", "[us](16|32)", "==")
@means(r"mad\.lo", INTEGERS, "===")
@means(r"mad\.wide", "[us](16|32)", "==2")
def multiply(x: Operands) -> int:
    """A missing operand is zero."""
    return x.a * x.b + x.c


@means(r"mul\.hi", INTEGERS, "==")
def multiply_high(x: Operands) -> int:
    if x.bits < 64:
        return x.a * x.b >> x.bits
    a_low, a_high = x.a & LOW_HALF, shift_right(x.a, 32)
    b_low, b_high = x.b & LOW_HALF, shift_right(x.b, 32)
    middle = a_high * b_low + shift_right(a_low * b_low, 32)
    carry = shift_right(middle, 32) + shift_right(a_low * b_high + (middle & LOW_HALF), 32)
    # Read as unsigned, a negative factor is 2^64 too large.
    return a_high * b_high + carry - x.is_signed * ((x.a >> 63 & x.b) + (x.b >> 63 & x.a))


@means("div", INTEGERS, "==")
def divide(x: Operands) -> int:
    """It rounds toward zero. Dividing by zero leaves the result undefined."""
    if not x.is_signed:
        return _unsigned_quotient(x.a, x.b)
    quotient = _unsigned_quotient(abs(x.a), abs(x.b))
    return -quotient if x.a ^ x.b < 0 else quotient


@means("rem", INTEGERS, "==")
def remainder(x: Operands) -> int:
    return x.a - divide(x) * x.b


@means("neg", SIGNED, "=")
def negate(x: Operands) -> int:
    return -x.a


@means("abs", SIGNED, "=")
def absolute(x: Operands) -> int:
    return abs(x.a)


@means("min", INTEGERS, "==")
def minimum(x: Operands) -> int:
    return choose(_is_below(x.a, x.b, x.is_signed), x.a, x.b)


@means("max", INTEGERS, "==")
def maximum(x: Operands) -> int:
    return choose(_is_below(x.a, x.b, x.is_signed), x.b, x.a)


# Comparing


@means(r"setp\.eq", ANY, "==")
def is_equal(x: Operands) -> int:
    return x.a == x.b


@means(r"setp\.ne", ANY, "==")
def is_unequal(x: Operands) -> int:
    return x.a != x.b


@means(r"setp\.lt", INTEGERS, "==")
def is_less(x: Operands) -> int:
    return _is_below(x.a, x.b, x.is_signed)


@means(r"setp\.le", INTEGERS, "==")
def is_at_most(x: Operands) -> int:
    return not _is_below(x.b, x.a, x.is_signed)


@means(r"setp\.gt", INTEGERS, "==")
def is_greater(x: Operands) -> int:
    return _is_below(x.b, x.a, x.is_signed)


@means(r"setp\.ge", INTEGERS, "==")
def is_at_least(x: Operands) -> int:
    return not _is_below(x.a, x.b, x.is_signed)


# Bits


@means("and", LOGICAL, "==")
def both(x: Operands) -> int:
    return x.a & x.b


@means("or", LOGICAL, "==")
def either(x: Operands) -> int:
    return x.a | x.b


@means("xor", LOGICAL, "==")
def differ(x: Operands) -> int:
    return x.a ^ x.b


@means("not", LOGICAL, "=")
def invert(x: Operands) -> int:
    return ~x.a


@means("shl", "b(16|32|64)", "=u")
def shift_up(x: Operands) -> int:
    """Unlike on a CPU, a count past the width shifts everything out."""
    return _shifted_left(x.a, x.b)


@means("shr", ANY, "=u")
def shift_down(x: Operands) -> int:
    return _shifted_right(x.a, x.b, x.is_signed)


@means(r"shf\.l\.wrap", "b32", "==u")
def funnel_up(x: Operands) -> int:
    return (x.b << 32 | x.a) << (x.c & 31) >> 32


@means(r"shf\.r\.wrap", "b32", "==u")
def funnel_down(x: Operands) -> int:
    return (x.b << 32 | x.a) >> (x.c & 31)


@means("popc", LONG_BITS, "=")
def count_ones(x: Operands) -> int:
    return popcount(x.a)


@means("clz", LONG_BITS, "=")
def count_leading_zeros(x: Operands) -> int:
    return leading_zeros(x.a) - (64 - x.bits)


@means("bfe", "[us](32|64)", "=uu")
def extract_field(x: Operands) -> int:
    start, length = x.b & 255, min(x.c & 255, 64)
    field = _shifted_right(x.a, start, x.is_signed)
    return widen(field, length, x.is_signed) if length else 0


@means("bfi", LONG_BITS, "==uu")
def insert_field(x: Operands) -> int:
    start, length = x.c & 255, x.d & 255
    field = _shifted_left(_shifted_left(1, length) - 1, start)
    return x.b & ~field | _shifted_left(x.a, start) & field


@means("prmt", "b32", "===")
def permute_bytes(x: Operands) -> int:
    """Each nibble of c picks a byte of b and a. Its top bit asks for that byte's sign instead."""
    result = 0
    for i in range(4):
        selector = x.c >> 4 * i
        byte = (x.b << 32 | x.a) >> 8 * (selector & 7) & 255
        result |= choose(selector & 8 != 0, 255 * (byte >> 7), byte) << 8 * i
    return result
