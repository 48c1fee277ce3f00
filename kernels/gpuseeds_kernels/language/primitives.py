"""The operations that compiled code is written over, beyond Python's integer arithmetic.

Each body here states the meaning; `compiler.instructions` has the machine code. A word is a signed
64-bit integer, and shifts must be by 0 to 63.

`Lanes` holds one signed 16-bit integer per task: a vector on the CPU, a scalar in a CUDA thread.
On lanes, `+` and `-` saturate, `<<` drops what overflows, `>>` brings in zeros, and `&`, `|`, `==`,
`<` and `>` work lane by lane. A plain integer that fits stands for itself in every lane. A GPU has
32 bits for a lane, and saturates only when it stores one. So a result must not depend on how far
past a limit a value went.
"""

from typing import Annotated

from gpuseeds_kernels.language import Array

Lanes = Annotated[int, "lanes"]
Mask = Annotated[bool, "mask"]
Bytes = Array[int]

TILE = 32
"""Tasks are interleaved in tiles this wide: a coalesced access per warp, whole vectors on a CPU."""

FEW = 8

TEAM = 32
"""The threads of a team on a GPU, which are one warp."""

LANE_MIN, LANE_MAX = -(1 << 15), (1 << 15) - 1
BYTE_RUN = 32
"""How many bytes `bytes_equal` and `bytes_below` look at. Buffers are padded by at least this."""


def _unsigned(word: int) -> int:
    return word % (1 << 64)


def _signed(word: int) -> int:
    return (word + (1 << 63)) % (1 << 64) - (1 << 63)


# Words


def popcount(word: int) -> int:
    return _unsigned(word).bit_count()


def leading_zeros(word: int) -> int:
    return 64 - _unsigned(word).bit_length()


def trailing_zeros(word: int) -> int:
    return (word & -word).bit_length() - 1 if word else 64


def shift_right(word: int, bits: int) -> int:
    """Unlike `>>`, this brings in zeros."""
    return _signed(_unsigned(word) >> bits)


def join_words(high: int, low: int, skip: int) -> int:
    """The 64 bits that start `skip` bits into `high` and go on into `low`."""
    return _signed((_unsigned(high) << 64 | _unsigned(low)) >> 64 - skip)


def swap_bytes(word: int) -> int:
    return int.from_bytes(word.to_bytes(8, "big", signed=True), "little", signed=True)


def quotient(dividend: int, divisor: int) -> int:
    """For numbers from 0 to 2^32 - 1. A GPU takes four times as long over `//`."""
    return dividend // divisor


def choose(condition: bool, then: int, otherwise: int) -> int:
    """A conditional without a branch, for conditions that cannot be predicted."""
    return then if condition else otherwise


def prefetch(array: Array[object], index: int) -> None:
    """A hint that the item will be read soon. Any index is safe; CUDA ignores it."""


# Lanes


def lane_count() -> int:
    """How many tasks a `Lanes` holds: a divisor of `TILE`."""
    return 1


def splat(value: int) -> Lanes:
    return value


def load(array: Array[int], index: int) -> Lanes:
    """Consecutive 16-bit items, one per lane."""
    return int(array[index])


def store(array: Array[int], index: int, value: Lanes) -> None:
    """Write one item per lane, to an array of 8-bit or 16-bit integers."""
    array[index] = value


def larger(a: Lanes, b: Lanes) -> Lanes:
    return max(a, b)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    return min(a, b)


def where(condition: Mask, then: Lanes, otherwise: Lanes) -> Lanes:
    return then if condition else otherwise


def largest(values: Lanes) -> int:
    """The maximum over the lanes. It may bound a loop, but must not change any lane's result."""
    return values


def look_up(table: Array[int], at: int, codes: Lanes, are_few: bool) -> Lanes:
    """Each lane's item of the `TILE` 16-bit ones from `at` on. Codes must be below `TILE`, or below
    `FEW` if they are said to be, which is quicker with AVX2."""
    return int(table[at + codes])


# Teams. Every member must reach the same `from_member`, `team_bits` or `team_sync`.


def team_size() -> int:
    """How many threads do this task together: one, or `TEAM`."""
    return 1


def member() -> int:
    """Which of them this one is."""
    return 0


def from_member(word: int, source: int) -> int:
    """The word that another member gives."""
    return word


def team_bits(condition: bool) -> int:
    """One bit for each member, the first one lowest."""
    return int(condition)


def team_sync() -> None:
    """What any member has read or written so far comes before what any does next."""


def claim(cells: Array[int], index: int, value: int) -> bool:
    """Write a 32-bit cell if it holds -1. Of members that try at once, only one succeeds."""
    if is_free := cells[index] == -1:
        cells[index] = value
    return is_free


# Across lanes, for a task whose lanes are consecutive cells. In a team they go on from one member
# to the next. No result may depend on how many there are.


def lane_bits(condition: Mask) -> int:
    """One bit for each lane, the first one lowest."""
    return int(condition)


def running_largest(values: Lanes) -> Lanes:
    """In each lane, the maximum up to that lane."""
    return values


def shift_lanes(earlier: Lanes, values: Lanes) -> Lanes:
    """In each lane, the value of the one before. The first gets the last of `earlier`."""
    return earlier


def last_lane(values: Lanes) -> Lanes:
    """The last lane's value, in every lane."""
    return values


# Bytes, for the host's parsing and formatting


def bytes_equal(data: Bytes, at: int, value: int) -> int:
    """One bit for each of `BYTE_RUN` bytes, the first one highest."""
    return sum(int(data[at + i] == value) << BYTE_RUN - 1 - i for i in range(BYTE_RUN))


def bytes_below(data: Bytes, at: int, limit: int) -> int:
    return sum(int(data[at + i] < limit) << BYTE_RUN - 1 - i for i in range(BYTE_RUN))


def bytes_alike(data: Bytes, at: int, other: int) -> int:
    """One bit for each of 64 bytes that equals its like at another place, the first one lowest."""
    return _signed(sum(int(data[at + i] == data[other + i]) << i for i in range(64)))


def load_word(data: Bytes, at: int) -> int:
    """Eight bytes, the first one lowest."""
    return int.from_bytes(bytes(data[at + i] for i in range(8)), "little", signed=True)


def store_word(data: Bytes, at: int, word: int) -> None:
    for i, byte in enumerate(word.to_bytes(8, "little", signed=True)):
        data[at + i] = byte


def copy_bytes(target: Bytes, to: int, source: Bytes, start: int, count: int) -> None:
    """The two ranges may overlap."""
    for i, byte in enumerate([source[start + k] for k in range(count)]):
        target[to + i] = byte
