"""Turns SAM tags, already checked, into BAM's binary form."""

from gpuseeds_kernels.language import Array, Int64, UInt8, inline
from gpuseeds_kernels.sequences.comments import (
    CHARACTER,
    COMMA,
    INTEGER,
    LOWER_C,
    LOWER_CASE,
    LOWER_S,
    MINUS,
    NUMBERS,
    PLUS,
    REAL,
    TAB,
    find_byte,
    size_of,
)
from gpuseeds_kernels.sequences.printing import put_byte, put_bytes, put_little
from gpuseeds_kernels.sequences.records import DIGIT_0


@inline
def put_integer(out: Array[UInt8], at: int, value: int) -> int:
    """Its type and its bytes, in the smallest type that holds it, as htslib chooses."""
    reach = 2 * ~value if value < 0 else value
    kind = LOWER_C if reach < 1 << 8 else LOWER_S if reach < 1 << 16 else INTEGER
    return put_little(
        out, put_byte(out, at, kind - LOWER_CASE * (value >= 0)), value, size_of(kind)
    )


@inline
def integer_in(data: Array[UInt8], begin: int, end: int) -> int:
    value = 0
    for i in range(begin + (data[begin] in (PLUS, MINUS)), end):
        value = 10 * value + data[i] - DIGIT_0
    return -value if data[begin] == MINUS else value


@inline
def _note_real(reals: Array[Int64], count: int, text: int, at: int) -> int:
    reals[count], reals[count + 1] = text, at
    return count + 2


@inline
def _put_array(
    out: Array[UInt8],
    at: int,
    data: Array[UInt8],
    text: tuple[int, int],
    reals: Array[Int64],
    count: int,
) -> tuple[int, int]:
    (begin, end), kind, items = text, data[text[0]], 0
    for i in range(begin, end):
        items += data[i] == COMMA
    at, comma = put_little(out, put_byte(out, at, kind), items, 4), begin + 1
    while comma < end:
        stop, value = find_byte(data, comma + 1, end, COMMA), 0
        if kind == REAL:
            count = _note_real(reals, count, comma + 1, at)
        else:
            value = integer_in(data, comma + 1, stop)
        at, comma = put_little(out, at, value, size_of(kind)), stop
    return at, count


@inline
def put_binary_tags(
    out: Array[UInt8],
    at: int,
    data: Array[UInt8],
    text: tuple[int, int],
    reals: Array[Int64],
    count: int,
) -> tuple[int, int]:
    """Returns the new end, and the new count of `reals`, which notes the floats left to fill in."""
    begin, end = text
    while begin < end:
        kind, value, stop = data[begin + 3], begin + 5, find_byte(data, begin, end, TAB)
        at = put_bytes(out, at, data, begin, 2)
        if kind == INTEGER:
            at = put_integer(out, at, integer_in(data, value, stop))
        elif kind == NUMBERS:
            at, count = _put_array(out, put_byte(out, at, kind), data, (value, stop), reals, count)
        elif kind == REAL:
            at, count = put_byte(out, at, kind) + 4, _note_real(reals, count, value, at + 1)
        else:
            at = put_bytes(out, put_byte(out, at, kind), data, value, stop - value)
            at = at if kind == CHARACTER else put_byte(out, at, 0)
        begin = stop + 1
    return at, count
