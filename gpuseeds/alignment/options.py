"""What a user can choose about local alignment. The defaults and meanings are those of `lastal`."""

import os
from dataclasses import dataclass

from gpuseeds.errors import OptionError, check_ranges

LARGEST_DROP = 30_000
RANGES = {
    "max_hits": (1, 1 << 31),
    "seed_length": (1, 255),
    "query_step": (1, 1 << 20),
    "match": (1, 1000),
    "mismatch": (1, 1000),
    "gap_open": (0, 10_000),
    "gap_extend": (1, 400),
    "gapless_score": (1, 1 << 40),
    "min_score": (1, 1 << 40),
    "gapless_drop": (0, LARGEST_DROP),
    "drop": (0, LARGEST_DROP),
    "final_drop": (0, LARGEST_DROP),
}
"""Gapped extension keeps scores in 16 bits, relative to a recent point of the path."""


@dataclass(frozen=True, kw_only=True)
class AlignOptions:
    max_hits: int | None = None
    """A seed grows until it has at most so many hits: 10 by default."""
    seed_length: int | None = None
    """Use seeds of this length, however many hits they have."""
    query_step: int = 1
    match: int | None = None
    mismatch: int | None = None
    matrix: str | os.PathLike[str] | None = None
    """A built-in name or a file. By default BLOSUM62 for protein, and +1/-1 for DNA."""
    gap_open: int | None = None
    """A gap of k costs `gap_open + k * gap_extend`: 7 and 1 for DNA, 11 and 2 for protein."""
    gap_extend: int | None = None
    gapless_score: int | None = None
    """What a gapless alignment must score to be extended with gaps."""
    min_score: int | None = None
    """By default, what chance reaches once in a million query letters."""
    gapless_drop: int | None = None
    drop: int | None = None
    """How far the score may fall in a gapped extension. By default `final_drop`."""
    final_drop: int | None = None
    """The same when a good alignment is extended again. By default `min_score - 1`."""
    mask_extensions: bool = True
    """Whether masked letters, besides starting no seed, cannot make an alignment significant."""

    def __post_init__(self) -> None:
        check_ranges(self, RANGES)
        if self.max_hits and self.seed_length:
            raise OptionError("give either the most hits of a seed or its length, not both")
        if self.matrix is not None and (self.match or self.mismatch):
            raise OptionError("give either a matrix, or match and mismatch scores")

    @property
    def rarity(self) -> tuple[int, int]:
        """A seed's least length and its most hits."""
        return (self.seed_length, (1 << 32) - 1) if self.seed_length else (1, self.max_hits or 10)
