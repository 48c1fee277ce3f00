"""What a user can choose about mapping. The defaults and meanings are those of `bwa mem`."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpuseeds.errors import OptionError, check_ranges
from gpuseeds.values import make_fields_plain

MAX_MATCH, MAX_COST = 10, 1000
"""The longest read's score must fit 16 bits."""
MIN_SEED, MAX_SEED = 8, 256
MAX_INSERT = 1_000_000
SHORTEST_ADAPTER = 8


@dataclass(frozen=True)
class InsertSize:
    """The distance between mates' 5' ends. Pairs from `low` to `high` are proper, as are those
    that read through into the adapter."""

    mean: float
    deviation: float | None = None
    """A tenth of the mean by default."""
    high: int | None = None
    """Four deviations above the mean by default."""
    low: int | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        values = [value for value in vars(self).values() if value is not None]
        if not (all(0 <= value <= MAX_INSERT for value in values) and self.mean >= 1):
            raise OptionError(f"insert sizes must be from 1 to {MAX_INSERT:,}")
        if not (self.low or 0) <= self.mean <= (MAX_INSERT if self.high is None else self.high):
            raise OptionError("the mean insert size must lie between the least and the greatest")


def _adapter(text: str) -> str:
    """Only its start matters, so it may go on with an index's Ns."""
    letters = text.strip().upper().replace("U", "T")
    if not (match := re.fullmatch(f"([ACGT]{{{SHORTEST_ADAPTER},}})[ACGTRYSWKMBDHVNX]*", letters)):
        cause = f"must start with at least {SHORTEST_ADAPTER} of the letters A, C, G and T"
        raise OptionError(f"an adapter {cause}, unlike {text!r}")
    return match[1]


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    match: int = 1
    """The costs below that are left as None are bwa's defaults times this."""
    mismatch: int | None = None
    gap_open: tuple[int, int] | int | None = None
    """For deletions and insertions. A gap of k letters costs `gap_open + k * gap_extend`."""
    gap_extend: tuple[int, int] | int | None = None
    clip: tuple[int, int] | int | None = None
    """For the 5' and 3' ends. It decides whether to clip, but is no part of AS."""
    min_score: int | None = None
    """By default 30, less 5 for each end of the read that is reached, so that short reads map."""
    min_seed_length: int | None = None
    """By default it follows the size of the reference."""
    insert_size: InsertSize | None = None
    """By default it is estimated from the first pairs."""
    secondary: bool = False
    """Report other places as secondary records, and not in XA."""
    max_xa: tuple[int, int] | int | None = None
    """XA lists up to 5 rivals, or up to 200 if one of them is on an ALT contig."""
    unpaired: int | None = None
    """The cost of mates that are no proper pair."""
    skip_rescue: bool = False
    skip_pairing: bool = False
    five_prime_primary: bool = False
    """Of a split read's parts, call the one nearest its 5' end primary."""
    alt: str | os.PathLike[str] | None = None
    """A file whose lines start with the names of the ALT contigs. By default REFERENCE.alt."""
    ignore_alt: bool = False
    bisulfite: bool = False
    """For directional bisulfite or EM-seq libraries."""
    trim: bool = False
    """Soft-clip adapters and tails of G."""
    adapters: Sequence[str] = ()
    """To look for in place of the common ones. They imply `trim`."""

    @property
    def maps_mates_alone(self) -> bool:
        """A bisulfite read's conversion still depends on which mate it is."""
        return self.skip_rescue and self.skip_pairing and not self.bisulfite

    def __post_init__(self) -> None:
        ranges = {
            "match": (1, MAX_MATCH),
            "mismatch": (1, MAX_COST),
            "gap_open": (0, MAX_COST),
            "gap_extend": (1, MAX_COST),
            "clip": (0, MAX_COST),
            "unpaired": (0, MAX_COST),
            "max_xa": (0, 1 << 30),
            "min_score": (0, 1 << 15),
            "min_seed_length": (MIN_SEED, MAX_SEED),
        }
        check_ranges(self, ranges)
        given = [self.adapters] if isinstance(self.adapters, str) else self.adapters
        adapters = (_adapter(each) for text in given for each in text.split(","))
        object.__setattr__(self, "adapters", tuple(adapters))
        if not isinstance(self.insert_size, InsertSize | None):
            raise OptionError(f"the insert size must be an InsertSize, not {self.insert_size!r}")
