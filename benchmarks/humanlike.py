"""A synthetic genome whose repeats grow with its size, as a human's do.

Each chromosome keeps the letters of chrX that lie in a frequent 16-mer, with a few changes, and
redraws the rest. It also gets segmental duplications, and a tandem array like a centromere's.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from gpuseeds.arrays import Bytes, Flags

WORD, FREQUENT = 16, 6
CHANGED_IN_REPEATS = 0.02
DUPLICATED, DUPLICATION_LENGTHS = 0.035, (1_000, 100_000)
DUPLICATION_CHANGES = (0, 0.001, 0.005, 0.01, 0.02, 0.04, 0.06)
MONOMER, MONOMERS_IN_UNIT, UNITS = 171, 12, 600
CHANGED_IN_MONOMERS, CHANGED_IN_UNITS = 0.15, 0.007
BACKGROUND = np.repeat(np.arange(4, dtype=np.uint8), (76, 52, 52, 76))
"""By a random byte: a base, with a human's share of G and C."""


def _codes(letters: bytes) -> Bytes:
    known = letters.upper().translate(None, bytes(set(range(256)) - set(b"ACGT")))
    return np.frombuffer(known.translate(bytes.maketrans(b"ACGT", bytes(range(4)))), np.uint8)


def _in_repeats(codes: Bytes) -> Flags:
    count = len(codes) - WORD + 1
    forward, reverse = np.zeros(count, np.uint32), np.zeros(count, np.uint32)
    for i in range(WORD):
        part = codes[i : i + count].astype(np.uint32)
        forward |= part << 2 * (WORD - 1 - i)
        reverse |= (3 - part) << 2 * i
    words = np.minimum(forward, reverse).astype(np.uint64)
    keys = np.sort(words << 32 | np.arange(count, dtype=np.uint64))
    sizes = np.diff(np.flatnonzero(np.r_[True, keys[1:] >> 32 != keys[:-1] >> 32, True]))
    is_start, covered = np.zeros(count, bool), np.zeros(len(codes), bool)
    is_start[keys[np.repeat(sizes >= FREQUENT, sizes)].astype(np.uint32)] = True
    for i in range(WORD):
        covered[i : i + count] |= is_start
    return covered


def _changed(random: Generator, codes: Bytes, share: float) -> Bytes:
    """Two changes in three are transitions."""
    codes, count = codes.copy(), random.binomial(len(codes), share)
    places = random.integers(0, len(codes), count)
    codes[places] ^= random.choice(np.array([2, 2, 2, 2, 1, 3], np.uint8), count)
    return codes


def _duplicate_segments(random: Generator, codes: Bytes) -> None:
    left = DUPLICATED * len(codes)
    while left > 0:
        length = int(np.exp(random.uniform(*np.log(DUPLICATION_LENGTHS))))
        source, target = random.integers(0, len(codes) - length, 2)
        copy = _changed(random, codes[source : source + length], random.choice(DUPLICATION_CHANGES))
        codes[target : target + length] = copy if random.integers(2) else 3 - copy[::-1]
        left -= length


def chromosomes(chromosome_x: bytes, letters: float) -> Iterator[tuple[str, bytes]]:
    """As many of chrX's length as come nearest to so many letters."""
    random, source = np.random.default_rng(1), _codes(chromosome_x)
    is_repeat, monomer = _in_repeats(source), random.choice(BACKGROUND, MONOMER)
    for number in range(1, max(round(letters / len(source)), 1) + 1):
        redrawn = BACKGROUND[random.integers(0, 256, len(source), np.uint8)]
        codes = np.where(is_repeat, _changed(random, source, CHANGED_IN_REPEATS), redrawn)
        _duplicate_segments(random, codes)
        unit = _changed(random, np.tile(monomer, MONOMERS_IN_UNIT), CHANGED_IN_MONOMERS)
        array = _changed(random, np.tile(unit, UNITS), CHANGED_IN_UNITS)
        codes[len(codes) // 2 :][: len(array)] = array
        kept = codes[: len(codes) // 100 * 100]
        yield f"chr{number}", np.frombuffer(b"ACGT", np.uint8)[kept].tobytes()
