"""The parameters of mapping as kernels take them. `gpuseeds.mapping.tuning` gives their values."""

from typing import NamedTuple

from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language import Array, Int32

SHORT_READ = 32
"""One mismatch can spoil every seed of a read up to this long. It also fits a word."""
LONGEST_LOST = 40
"""Up to this length it still does so now and then, by where the index has its samples."""
NEVER = 1 << 16
LISTED_PERCENT = 80
"""As in bwa, XA lists the rivals that have so much of a part's score."""
FINE = 8
"""Pair scores are in eighths of a point, so that insert size can break ties."""


class Inserts(NamedTuple):
    """The distances between the 5' ends of proper mates. Outward ones are negative."""

    low: int
    high: int
    mean: int
    deviation: int


class Odds(NamedTuple):
    """Tables that keep floating point, and so rounding, out of the kernels."""

    mismatch: Array[Int32]  # By error rate in `RATE_STEPS`: a mismatch's weight, in `PHRED_STEPS`.
    spoilt: Array[Int32]  # By expected errors in `ERROR_STEPS`: that a seed has any, likewise.
    probability: Array[Int32]  # By phred in `PHRED_STEPS`: the probability, times `CERTAIN`.


RATE_STEPS, ERROR_STEPS, PHRED_STEPS, CERTAIN = 1024, 64, 8, 1 << 28


class Rules(NamedTuple):
    scoring: Scoring
    clip_5: int
    clip_3: int
    drop: int
    min_score: int
    end_credit: int
    min_piece: int
    rare_length: int  # Only in a repeat does a seed have to grow longer.
    unpaired: int
    margin: int
    least_cost: int  # Of differing from one piece of a read: by a mismatch, a gap or a clip.
    usual_rate: int  # Of errors in the run's reads, in `RATE_STEPS`.
    foreign_rate: int  # A read with more may be from a copy that the reference lacks.
    seeks_rivals: bool  # All the close ones, even if MAPQ is known without them.
    reports_secondary: bool
    most_listed: int  # If a part has more rivals, XA lists none.
    most_listed_with_alt: int
    leads_with_5_prime: bool
    pairs_mates: bool
    is_bisulfite: bool
    inserts: Inserts
    odds: Odds


class Effort(NamedTuple):
    """How hard one round looks."""

    spacing: int
    min_length: int
    max_hits: int
    max_placements: int
    max_rescues: int
    enough: int  # The cap on mapping quality, for what may have been missed, that settles a read.
    enough_if_short: int  # The same for a `SHORT_READ`.
    ample_seeds: int  # So many disjoint seeds, hardly any in repeats, settle it too.
    foreign_assurance: int  # The `Findings.assurance` that settles a read that aligns poorly.
    is_sparse: bool  # Its seeds can step over a whole part of a read.
    is_deep: bool  # Its seeds reach the copies of young repeats.
    is_last: bool  # It settles every read.
    mutates: bool  # Short reads are also sought with each base changed in turn.
