"""Finds the names of sequences and read groups in a list of them."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.language.words import first_at_least, scramble
from gpuseeds_kernels.sequences.printing import Strings


class NameTable(NamedTuple):
    names: Strings
    hashes: Array[Int64]  # In order.
    numbers: Array[Int64]  # Of the names that have them.


@inline
def hash_of(data: Array[UInt8], begin: int, end: int) -> int:
    hashed = 0
    for at in range(begin, end):
        hashed = scramble(hashed + data[at] + 1)
    return hashed


@routine
def hash_text(data: Array[UInt8]) -> int:
    return hash_of(data, 0, len(data))


@routine
def hash_names(names: Strings, hashes: Array[Int64]) -> int:
    for i in range(len(hashes)):
        hashes[i] = hash_of(names.data, names.starts[i], names.starts[i + 1])
    return 0


@inline
def _is_named(names: Strings, i: int, data: Array[UInt8], begin: int, end: int) -> bool:
    is_same = names.starts[i + 1] - names.starts[i] == end - begin
    for k in range(end - begin if is_same else 0):
        is_same &= names.data[names.starts[i] + k] == data[begin + k]
    return is_same


@inline
def number_of(table: NameTable, data: Array[UInt8], begin: int, end: int) -> int:
    """Of the name in a range of bytes, or -1."""
    hashed, count = hash_of(data, begin, end), len(table.hashes)
    at = first_at_least(table.hashes, 0, count, hashed)
    while at < count and table.hashes[at] == hashed:
        if _is_named(table.names, table.numbers[at], data, begin, end):
            return table.numbers[at]
        at += 1
    return -1
