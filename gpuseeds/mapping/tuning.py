"""The thresholds of mapping, from the options and the size of the reference."""

import math
from functools import cache

import numpy as np

from gpuseeds.mapping.options import MapOptions
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.mapping.settings import (
    CERTAIN,
    ERROR_STEPS,
    NEVER,
    PHRED_STEPS,
    RATE_STEPS,
    Effort,
    Inserts,
    Odds,
    Rules,
)

MISMATCH, UNKNOWN, GAP_OPEN, GAP_EXTEND, CLIP, UNPAIRED, MIN_SCORE = 4, 1, 6, 1, 5, 17, 30
"""bwa mem's, in matches."""
MOST_LISTED = 5, 200
"""bwa mem's too."""
MOST_SECONDARY = 500
LONGEST_LIST = 400
"""In an XA tag. The search must be able to find more, to know that a list is whole."""
CONVERTED_LETTERS = 8 / 3
"""Two random bases agree once in so many times, if C and T count as one."""

DROP_MISMATCHES = 5
"""A gapless extension gives up after falling this far. Gapped extension can still go on."""
MARGIN_MISMATCHES = 2.4
"""A rival further behind than this changes mapping quality only above 40."""
SAMPLING_GAP = 12
"""Nearly every match has a sampled position this near its start."""
SHORTEST_SEED = 10
"""A match of 18 letters nearly always has a sampled position this far from its end."""
WORTH_A_FIRST_ROUND = 0.25
"""If a smaller share of a run's reads has a clear place, the cheapest round is left out."""
DIVERGED_RATE = 0.035
"""With more errors than this, a few long seeds settle hardly any read."""
FOREIGN_RATE = 0.02
"""Few reads differ from their source by this much more than twice the run's error rate."""
HIGHEST_RATE = 0.25
"""Sequences that differ more do not align."""


def chance_length(letters: int, options: MapOptions) -> int:
    """The length of a match that a random sequence has about once in the reference."""
    return max(round(math.log(letters, CONVERTED_LETTERS if options.bisulfite else 4)), 10)


@cache
def odds() -> Odds:
    rates = np.maximum(np.arange(HIGHEST_RATE * RATE_STEPS), 1) / RATE_STEPS
    errors = np.maximum(np.arange(8 * ERROR_STEPS), 0.5) / ERROR_STEPS
    mismatch = 10 * PHRED_STEPS * np.log10(3 * (1 - rates) / rates)
    spoilt = -10 * PHRED_STEPS * np.log10(1 - np.exp(-errors))
    probability = CERTAIN * 10 ** (-np.arange(90 * PHRED_STEPS) / (10 * PHRED_STEPS))
    return Odds(*(np.rint(table).astype(np.int32) for table in (mismatch, spoilt, probability)))


def _pair(given: tuple[int, int] | int | None, default: int) -> tuple[int, int]:
    given = default if given is None else given
    return given if isinstance(given, tuple) else (given, given)


def _most_listed(options: MapOptions) -> tuple[int, int]:
    return MOST_LISTED if options.max_xa is None else _pair(options.max_xa, 0)


def _seeks_rivals(options: MapOptions) -> bool:
    """The usual search stops once it has met a few equally good places."""
    return options.secondary or _most_listed(options)[0] > MOST_LISTED[0]


def scoring_for(options: MapOptions) -> Scoring:
    match = options.match
    mismatch = options.mismatch or MISMATCH * match
    deletion_open, insertion_open = _pair(options.gap_open, GAP_OPEN * match)
    deletion_extend, insertion_extend = _pair(options.gap_extend, GAP_EXTEND * match)
    gaps = deletion_open, deletion_extend, insertion_open, insertion_extend
    return Scoring(match, mismatch, min(UNKNOWN * match, mismatch), *gaps)


def _least_cost(scoring: Scoring, clip: int) -> int:
    """One insertion can spoil two pieces of a read, with a letter in each."""
    deletion = scoring.deletion_open + scoring.deletion_extend
    insertion = scoring.insertion_open // 2 + scoring.insertion_extend + scoring.match
    return min(scoring.match + min(scoring.mismatch, clip), deletion, insertion)


def rules_for(options: MapOptions, letters: int, inserts: Inserts, error_rate: float) -> Rules:
    scoring = scoring_for(options)
    match, mismatch = scoring.match, scoring.mismatch
    clips = _pair(options.clip, CLIP * match)
    listed = [min(each, LONGEST_LIST) for each in _most_listed(options)]
    min_score = MIN_SCORE * match if options.min_score is None else options.min_score
    # Six letters more than chance: one random hit in some thousands gets this far.
    min_piece = min((chance_length(letters, options) + 6) * match, max(min_score, 1))
    return Rules(
        scoring,
        *clips,
        drop=max(DROP_MISMATCHES * (match + mismatch), *clips),
        min_score=min_score,
        end_credit=CLIP * match if options.min_score is None else 0,
        min_piece=min_piece,
        rare_length=chance_length(letters, options) + 1,
        unpaired=UNPAIRED * match if options.unpaired is None else options.unpaired,
        margin=round(MARGIN_MISMATCHES * (match + mismatch)),
        least_cost=_least_cost(scoring, min(clips)),
        usual_rate=round(RATE_STEPS * error_rate),
        foreign_rate=round(RATE_STEPS * (2 * error_rate + FOREIGN_RATE)),
        seeks_rivals=_seeks_rivals(options),
        reports_secondary=options.secondary,
        most_listed=listed[0],
        most_listed_with_alt=listed[1],
        leads_with_5_prime=options.five_prime_primary,
        pairs_mates=not options.skip_pairing,
        is_bisulfite=options.bisulfite,
        inserts=inserts,
        odds=odds(),
    )


def efforts_for(options: MapOptions, letters: int, error_rate: float) -> list[Effort]:
    """Cheap first. Each round takes the reads that the one before could not settle."""
    chance, least = chance_length(letters, options), (options.min_seed_length or 0) - SAMPLING_GAP
    # For diverged reads. What this misses outside repeats is not there, so foreign reads end here.
    dense = Effort(
        spacing=1,
        min_length=max(chance + 2, least),
        max_hits=12,
        max_placements=16,
        max_rescues=8,
        enough=33,
        enough_if_short=33,
        ample_seeds=4,
        foreign_assurance=35,
        is_sparse=False,
        is_deep=False,
        is_last=False,
        mutates=False,
    )
    thorough = dense._replace(ample_seeds=NEVER, foreign_assurance=NEVER)
    first = thorough._replace(max_placements=8, enough_if_short=45)
    if error_rate < DIVERGED_RATE:
        # Seeds so long have next to no chance hits, and a few of them place a read with few errors.
        length = max(chance + 7, least)
        first = first._replace(spacing=3 * length // 2, min_length=length, is_sparse=True)
        first = first._replace(max_hits=4, max_rescues=2, enough=45)
    else:
        first = first._replace(spacing=6, max_hits=3, max_rescues=4, enough=40)
    # For young repeat families, whose copies differ less than a read does from its source.
    deep = thorough._replace(min_length=max(chance + 1, least), enough=0, is_deep=True)
    deep = deep._replace(max_hits=256, max_placements=64, max_rescues=64)
    # For small RNAs and guides, in which one mismatch leaves no exact seed.
    short = deep._replace(min_length=max(SHORTEST_SEED, least), max_hits=32)
    short = short._replace(is_last=True, mutates=not options.bisulfite)
    if _seeks_rivals(options):
        deep = deep._replace(max_hits=MOST_SECONDARY, max_placements=MOST_SECONDARY)
    efforts = [first, dense, deep, short]
    return [each._replace(max_rescues=0) for each in efforts] if options.skip_rescue else efforts
