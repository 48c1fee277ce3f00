"""Keeps tags that have a value for each base in step with a record's bases.

Each function changes the last tag in a buffer, and returns its new end. A tag that has another
number of values is something else under the same name, and stays as it is.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, UInt8, inline
from gpuseeds_kernels.sequences.comments import (
    COMMA,
    NUMBERS,
    REAL,
    STRING,
    find_byte,
    size_of,
)
from gpuseeds_kernels.sequences.printing import put_byte, put_bytes

COPIED, DROPPED, OF_WHOLE_READ, TURNED, COMPLEMENTED = range(5)
"""What becomes of a tag. One that is of the whole read cannot stay in a hard-clipped record."""


class Fit(NamedTuple):
    """Of the read's `length` bases, turned if need be, those from `begin` to `end` are kept."""

    length: int
    is_reverse: bool
    begin: int
    end: int
    complement: Array[UInt8]


@inline
def _reverse(out: Array[UInt8], first: int, past: int, size: int) -> None:
    last = past - size
    while first < last:
        for k in range(size):
            out[first + k], out[last + k] = out[last + k], out[first + k]
        first, last = first + size, last - size


@inline
def _fit_values(out: Array[UInt8], first: int, size: int, fate: int, fit: Fit) -> int:
    if fit.is_reverse:
        _reverse(out, first, first + size * fit.length, size)
        for at in range(first, first + fit.length * (fate == COMPLEMENTED)):
            out[at] = fit.complement[out[at]] or out[at]
    return put_bytes(out, first, out, first + size * fit.begin, size * (fit.end - fit.begin))


@inline
def fit_binary_tag(out: Array[UInt8], tag: int, end: int, fate: int, fit: Fit) -> int:
    if out[tag + 2] == STRING and end - tag - 4 == fit.length:
        return put_byte(out, _fit_values(out, tag + 3, 1, fate, fit), 0)
    size = size_of(out[tag + 3])
    if out[tag + 2] != NUMBERS or out[tag + 3] == REAL or end - tag - 8 != size * fit.length:
        return end
    for k in range(4):
        out[tag + 4 + k] = fit.end - fit.begin >> 8 * k
    return _fit_values(out, tag + 8, size, TURNED, fit)


@inline
def _comma_after(out: Array[UInt8], comma: int, end: int, count: int) -> int:
    for _ in range(count):
        comma = find_byte(out, comma + 1, end, COMMA)
    return comma


@inline
def _fit_list(out: Array[UInt8], first: int, end: int, fit: Fit) -> int:
    """Of numbers, each after a comma."""
    if fit.is_reverse:
        _reverse(out, first + 1, end, 1)
        comma = first
        while comma < end:
            following = _comma_after(out, comma, end, 1)
            _reverse(out, comma + 1, following, 1)
            comma = following
    begin = _comma_after(out, first, end, fit.begin)
    return put_bytes(
        out, first, out, begin, _comma_after(out, begin, end, fit.end - fit.begin) - begin
    )


@inline
def fit_text_tag(out: Array[UInt8], tag: int, end: int, fate: int, fit: Fit) -> int:
    if out[tag + 3] == STRING and end - tag - 5 == fit.length:
        return _fit_values(out, tag + 5, 1, fate, fit)
    count = 0
    for at in range(tag + 6, end):
        count += out[at] == COMMA
    is_list = out[tag + 3] == NUMBERS and out[tag + 5] != REAL and count == fit.length
    return _fit_list(out, tag + 6, end, fit) if is_list else end
