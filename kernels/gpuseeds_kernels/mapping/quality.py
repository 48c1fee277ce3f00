"""Mapping quality: the chance that a rival, seen or not, is the read's true place."""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import choose, quotient
from gpuseeds_kernels.language.teams import own_indices, team_max, team_min, team_sum
from gpuseeds_kernels.mapping.settings import CERTAIN, FINE, PHRED_STEPS, RATE_STEPS, Odds, Rules
from gpuseeds_kernels.mapping.state import (
    GAPPED,
    PRIMARY,
    Placement,
    Round,
    Side,
    query_range,
    raw_score,
    read_in,
    threatens,
)

MAX_QUALITY = 60
PRIOR_RATE = 100
"""A read's error rate is estimated as if it had more letters, with one error in this many."""
FIRM, LOOSE = 100, 20
"""How many more. Few errors say little about the weight of a mismatch, so that takes a firm prior.
Whether seeds are spoilt depends on the errors that this very read has."""
RARE_COPY = 20
"""To be fooled takes a missed true place and a copy good enough to pass for it. This is the
phred-scaled chance of the copy if no seed is in a repeat. If all are, it is taken as certain."""
NO_SIGN_OF_COPY = 15
"""It is this much less likely still if the search met no rival, however poor."""
FOREIGN_QUALITY = 17
"""The most for a read in a repeat that aligns far worse than the run's do, and away from its mate.
It may well be from a copy that the reference lacks."""


@inline
def error_rate(rules: Rules, score: int, letters: int, prior: int) -> int:
    """In `RATE_STEPS`, counting all that a score falls short by as mismatches."""
    scoring = rules.scoring
    unit = scoring.match + scoring.mismatch
    shortfall = letters * scoring.match - score
    errors, chances = shortfall * PRIOR_RATE + unit * prior, unit * PRIOR_RATE * (letters + prior)
    rate = RATE_STEPS * errors // chances
    return min(rate, len(rules.odds.mismatch) - 1)


@inline
def _gap_cost(rules: Rules, side: Side) -> int:
    """The least that a side has paid for gaps, which say nothing of the rate of mismatches."""
    scoring, deleted = rules.scoring, side.reference_used - side.query_used
    if side.state != GAPPED:
        return 0
    deletion = scoring.deletion_open + scoring.deletion_extend * max(deleted, 1)
    per_inserted = scoring.insertion_extend + scoring.match
    insertion = scoring.insertion_open + per_inserted * max(-deleted, 1)
    return deletion * (deleted >= 0) + insertion * (deleted <= 0)


@inline
def phred_steps(rules: Rules, rate: int, fine_score: int) -> int:
    """What a lead in score is worth, for a read of some error rate."""
    unit = FINE * (rules.scoring.match + rules.scoring.mismatch)
    return quotient(max(fine_score, 0) * rules.odds.mismatch[rate], unit)


@inline
def _probability(odds: Odds, steps: int) -> int:
    return odds.probability[min(max(steps, 0), len(odds.probability) - 1)]


@inline
def _to_quality(odds: Odds, rivals: int) -> int:
    """From the rivals' summed likelihood, relative to the placement's."""
    wrong = CERTAIN - CERTAIN * CERTAIN // (CERTAIN + rivals)
    if wrong <= odds.probability[MAX_QUALITY * PHRED_STEPS]:
        return MAX_QUALITY
    low, high = 0, MAX_QUALITY
    while low < high:
        middle = (low + high + 1) >> 1
        if odds.probability[middle * PHRED_STEPS - PHRED_STEPS // 2] >= wrong:
            low = middle
        else:
            high = middle - 1
    return low


@inline
def chance_of_copy(repetitive: int) -> int:
    return quotient(RARE_COPY * (100 - repetitive), 100)


@inline
def _is_paired(round: Round, slot: int, placement: Placement) -> bool:
    return (placement.role == PRIMARY) & (round.findings[slot].is_proper != 0)


@inline
def _is_poor_orphan(round: Round, slot: int, placement: Placement, raw: int) -> bool:
    begin, end = query_range(placement)
    is_poor = error_rate(round.rules, raw, end - begin, LOOSE) > round.rules.foreign_rate
    return is_poor & (read_in(round, slot).mate != 0) & (placement.partner < 0)


@inline
def cap_for_unseen(round: Round, slot: int, placements: Lists[Placement], i: int) -> int:
    ours = placements.items[i]
    thoroughness, repetitive = ours.thoroughness, ours.repetitive
    if _is_paired(round, slot, ours):
        mate = placements.items[round.findings[slot + read_in(round, slot).mate].primary]
        # Either mate's seeds would have led to the true pair, by way of rescue.
        thoroughness += mate.thoroughness
        repetitive = min(repetitive, mate.repetitive)
    return thoroughness + chance_of_copy(repetitive)


@inline
def mapping_quality(
    round: Round, slot: int, placements: Lists[Placement], i: int
) -> tuple[int, int]:
    """A placement's quality, which is zero on a tie, and its best rival's raw score."""
    rules, ours, length = round.rules, placements.items[i], read_in(round, slot).length
    begin, end = query_range(ours)
    raw = raw_score(rules, ours, length)
    ungapped = raw + _gap_cost(rules, ours.left) + _gap_cost(rules, ours.right)
    rate = error_rate(rules, ungapped, end - begin, FIRM)
    # A match too short to follow up may always exist by chance.
    lead = FINE * (raw - rules.min_piece + _is_paired(round, slot, ours) * rules.unpaired)
    by_chance, rivals, rival_score = _probability(rules.odds, phred_steps(rules, rate, lead)), 0, 0
    for j in own_indices(placements, slot):
        theirs = placements.items[j]
        if j == i or not threatens(round, theirs, ours):
            continue
        alone = FINE * (ours.score - theirs.score)
        gap = choose(ours.role == PRIMARY, ours.support - theirs.support, alone)
        rivals += _probability(rules.odds, phred_steps(rules, rate, gap))
        rival_score, lead = max(rival_score, raw_score(rules, theirs, length)), min(lead, gap)
    rivals, rival_score = by_chance + team_sum(rivals), team_max(rival_score)
    if team_min(lead) <= 0:
        return 0, rival_score
    cap = cap_for_unseen(round, slot, placements, i)
    if ours.repetitive == 0 and rival_score == 0:
        cap += NO_SIGN_OF_COPY
    elif rival_score and _is_poor_orphan(round, slot, ours, raw):
        cap = min(cap, FOREIGN_QUALITY)
    rivals += _probability(rules.odds, PHRED_STEPS * cap)
    return _to_quality(rules.odds, rivals), rival_score
