"""Appends numbers and short strings to a byte buffer. Each function returns the new end.

The buffer must have a word to spare beyond what is printed.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, inline
from gpuseeds_kernels.language.primitives import (
    copy_bytes,
    leading_zeros,
    store_word,
    trailing_zeros,
)

TAB, NEWLINE, SPACE, MINUS, POINT, STAR = b"\t\n -.*"


class Strings(NamedTuple):
    """Many strings in one array."""

    starts: Array[Int64]
    data: Array[UInt8]


def short(text: str) -> int:
    """Up to eight ASCII characters as one word, for `put_short`."""
    return int.from_bytes(text.encode(), "little")


@inline
def put_byte(out: Array[UInt8], at: int, byte: int) -> int:
    out[at] = byte
    return at + 1


@inline
def put_short(out: Array[UInt8], at: int, word: int) -> int:
    store_word(out, at, word)
    return at + 8 - (leading_zeros(word) >> 3)


@inline
def put_bytes(out: Array[UInt8], at: int, source: Array[UInt8], start: int, count: int) -> int:
    copy_bytes(out, at, source, start, count)
    return at + count


@inline
def put_string(out: Array[UInt8], at: int, strings: Strings, i: int) -> int:
    begin, end = strings.starts[i], strings.starts[i + 1]
    return put_bytes(out, at, strings.data, begin, end - begin)


@inline
def _eight_digits(value: int) -> int:
    """One digit a byte, the first lowest, by dividing all parts of a word at once."""
    high = value * 109951163 >> 40  # By 10,000.
    fours = high | (value - high * 10000) << 32
    high = fours * 10486 >> 20 & 0x0000007F0000007F  # By 100.
    twos = high | (fours - high * 100) << 16
    high = twos * 103 >> 10 & 0x000F000F000F000F  # By 10.
    return high | (twos - high * 10) << 8


@inline
def _put_digits(out: Array[UInt8], at: int, value: int, is_padded: bool) -> int:
    digits = _eight_digits(value)
    skipped = 0 if is_padded else min(trailing_zeros(digits) >> 3, 7)
    store_word(out, at, (digits | 0x3030303030303030) >> 8 * skipped)
    return at + 8 - skipped


@inline
def put_number(out: Array[UInt8], at: int, value: int) -> int:
    """In decimal, up to sixteen digits."""
    out[at] = MINUS
    at, value = at + (value < 0), abs(value)
    is_long = value >= 10**8
    if is_long:
        at, value = _put_digits(out, at, value // 10**8, False), value % 10**8
    return _put_digits(out, at, value, is_long)


@inline
def put_field(out: Array[UInt8], at: int, prefix: int, value: int) -> int:
    """A short string, then a number."""
    return put_number(out, put_short(out, at, prefix), value)


@inline
def put_repeated(out: Array[UInt8], at: int, byte: int, count: int) -> int:
    for i in range(count):
        out[at + i] = byte
    return at + max(count, 0)


@inline
def digit_count(value: int) -> int:
    count = 1
    while value >= 10:
        value, count = value // 10, count + 1
    return count


@inline
def put_padded(out: Array[UInt8], at: int, value: int, width: int) -> int:
    """A number that is not negative, after enough spaces to fill a width."""
    return put_number(out, put_repeated(out, at, SPACE, width - digit_count(value)), value)


@inline
def put_decimal(out: Array[UInt8], at: int, value: int, unit: int) -> int:
    """`value / unit`, where the unit is a power of ten."""
    out[at] = MINUS
    at = put_number(out, at + (value < 0), abs(value) // unit)
    end = put_number(out, at, unit + abs(value) % unit)
    out[at] = POINT
    return end


@inline
def put_little(out: Array[UInt8], at: int, value: int, size: int) -> int:
    """In binary, in up to eight bytes, the lowest first."""
    store_word(out, at, value)
    return at + size
