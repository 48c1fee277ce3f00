"""Mapping quality: the chance that a read's true place is a rival that was seen, or one that the
search missed, or a copy that the sample has and the reference lacks."""

from typing import NamedTuple

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import choose, quotient
from gpuseeds_kernels.language.teams import own_indices, team_max, team_min, team_sum
from gpuseeds_kernels.mapping.settings import (
    CERTAIN,
    FINE,
    NEVER,
    PHRED_STEPS,
    RATE_STEPS,
    Odds,
    Rules,
)
from gpuseeds_kernels.mapping.state import (
    GAPPED,
    PRIMARY,
    Placement,
    Round,
    Side,
    is_alt,
    is_part,
    query_range,
    raw_score,
    read_in,
    threatens,
)
from gpuseeds_kernels.mapping.vicinity import is_in_tandem

MAX_QUALITY = 60
PRIOR_RATE = 100
"""A read's error rate is estimated as if it had more letters, with one error in this many."""
FIRM, LOOSE = 100, 20
"""How many more. Few errors say little about the weight of a mismatch, so that takes a firm prior.
Whether seeds are spoilt depends on the errors that this very read has."""
RARE_COPY = 20
"""To be fooled takes a missed true place and a copy good enough to pass for it. This is the
phred-scaled chance of the copy if no seed is in a repeat. If all are, it is taken as certain."""
NO_SIGN_OF_COPY = 8
"""It is this much less likely still for each mismatch by which a place leads all that were seen,
because one copy seldom stands out from its family. It takes a seed to show each of them."""
FOREIGN_QUALITY = 17
"""The most for a read in a repeat that aligns far worse than the run's do, and away from its mate.
It may well be from a copy that the reference lacks."""
TANDEM_QUALITY = 12
"""A mate does not tell one unit of a tandem repeat from the next, so there a read's own seeds must
have found its place. A unit that they missed beats the best of the others so seldom. Having met no
other unit is worth at least as much again."""
KINSHIP = 10
"""Phred-scaled: a close rival counts this much less in a read's *crowd* for each mismatch that it
is behind. A sample's copies differ from each other far more often than a sequencer errs."""
ABSENT_IF_PAIRED, ABSENT_IF_SINGLE, ABSENT_IF_BROKEN = 5, 40, 300
"""In percent of the square of the crowd: the odds that a read which aligns well is from a copy that
the reference lacks. A larger family has more such copies, and more places that one would fit as
well as the best. A new copy breaks reads and pairs far more often than a rearrangement does."""
LARGEST_CROWD = 4 * CERTAIN
"""Any larger one gives the same quality, of zero."""


class Rivals(NamedTuple):
    """What a part of a read is up against. Sums are in units of `CERTAIN`."""

    likelihood: int  # Of them all, relative to the part's.
    crowd: int
    lead: int  # Over the nearest, in `FINE` units.
    best_score: int  # A raw one.
    other_parts: int
    beside: int  # Those that pair with the same place of its mate, as in a tandem repeat.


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
def _per_mismatch(rules: Rules, worth: int, fine_score: int) -> int:
    """What a lead in score is worth, if one mismatch is worth so much."""
    unit = FINE * (rules.scoring.match + rules.scoring.mismatch)
    return quotient(max(fine_score, 0) * worth, unit)


@inline
def phred_steps(rules: Rules, rate: int, fine_score: int) -> int:
    """What a lead in score is worth, for a read of some error rate."""
    return _per_mismatch(rules, rules.odds.mismatch[rate], fine_score)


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
def chance_of_copy(repetitive: int, solitude: int) -> int:
    return quotient((RARE_COPY + solitude) * (100 - repetitive), 100)


@inline
def _is_paired(round: Round, slot: int, placement: Placement) -> bool:
    return (placement.role == PRIMARY) & (round.findings[slot].is_proper != 0)


@inline
def _is_poor_orphan(round: Round, slot: int, placement: Placement, raw: int) -> bool:
    begin, end = query_range(placement)
    is_poor = error_rate(round.rules, raw, end - begin, LOOSE) > round.rules.foreign_rate
    return is_poor & (read_in(round, slot).mate != 0) & (placement.partner < 0)


@inline
def _seeds_within(round: Round, slot: int, part: Placement) -> int:
    """A part's share of its read's complete seeds, rounded up."""
    (begin, end), length = query_range(part), read_in(round, slot).length
    return quotient(round.findings[slot].complete_seeds * (end - begin) + length - 1, length)


@inline
def cap_for_unseen(round: Round, slot: int, placements: Lists[Placement], i: int, lead: int) -> int:
    """The phred-scaled chance that a part is a copy of its true place, and that was missed."""
    ours = placements.items[i]
    thoroughness, repetitive = ours.thoroughness, ours.repetitive
    seeds = 1 + _seeds_within(round, slot, ours)  # Seeds that overlap those are worth one more.
    if _is_paired(round, slot, ours):
        findings = round.findings[slot + read_in(round, slot).mate]
        mate = placements.items[findings.primary]
        # Either mate's seeds would have led to the true pair, by way of rescue.
        thoroughness, seeds = thoroughness + mate.thoroughness, seeds + findings.complete_seeds
        repetitive = min(repetitive, mate.repetitive)
    solitude = min(NO_SIGN_OF_COPY * seeds, _per_mismatch(round.rules, NO_SIGN_OF_COPY, lead))
    return thoroughness + chance_of_copy(repetitive, solitude)


@inline
def lead_over(part: Placement, rival: Placement) -> int:
    alone = FINE * (part.score - rival.score)
    return choose(part.role == PRIMARY, part.support - rival.support, alone)


@inline
def is_in_crowd(round: Round, slot: int, part: Placement, rival: Placement) -> bool:
    """A mate anchors a read against the rivals that it cannot pair with."""
    is_ruled_out = _is_paired(round, slot, part) & (rival.partner < 0)
    return (lead_over(part, rival) <= FINE * round.rules.margin) & (not is_ruled_out)


@inline
def _weigh_rivals(
    round: Round, slot: int, placements: Lists[Placement], i: int, rate: int
) -> Rivals:
    rules, ours, length = round.rules, placements.items[i], read_in(round, slot).length
    likelihood = crowd = best_score = parts = beside = 0
    nearest = FINE * NEVER
    for j in own_indices(placements, slot):
        theirs = placements.items[j]
        if j == i or not threatens(round, theirs, ours):
            parts += j != i and is_part(theirs) and not is_alt(round, theirs.sequence)
            continue
        lead = lead_over(ours, theirs)
        beside += (theirs.partner == ours.partner) & (lead <= 2 * FINE * rules.margin)
        likelihood += _probability(rules.odds, phred_steps(rules, rate, lead))
        if is_in_crowd(round, slot, ours, theirs):
            crowd += _probability(rules.odds, _per_mismatch(rules, PHRED_STEPS * KINSHIP, lead))
        best_score, nearest = max(best_score, raw_score(rules, theirs, length)), min(nearest, lead)
    likelihood, crowd, parts = team_sum(likelihood), team_sum(crowd), team_sum(parts)
    return Rivals(
        likelihood, crowd, team_min(nearest), team_max(best_score), parts, team_sum(beside)
    )


@inline
def _odds_of_absent_copy(round: Round, slot: int, part: Placement, rivals: Rivals) -> int:
    """Breaks say nothing in a library that is not mapped in pairs, such as Hi-C."""
    is_paired, crowd = _is_paired(round, slot, part), min(rivals.crowd, LARGEST_CROWD)
    is_broken = (rivals.other_parts > 0) | ((read_in(round, slot).mate != 0) & (not is_paired))
    percent = choose(is_paired, ABSENT_IF_PAIRED, ABSENT_IF_SINGLE)
    percent = choose(is_broken & (round.rules.pairs_mates != 0), ABSENT_IF_BROKEN, percent)
    return crowd * crowd // CERTAIN * percent // 100


@inline
def _lead_over_chance(round: Round, slot: int, part: Placement, raw: int) -> int:
    """A match too short to follow up may always exist, but it would have to be clipped."""
    rules, (begin, end) = round.rules, query_range(part)
    credit = rules.end_credit * (end - begin == read_in(round, slot).length)
    return FINE * (raw + credit - rules.min_piece + _is_paired(round, slot, part) * rules.unpaired)


@inline
def mapping_quality(
    round: Round, slot: int, placements: Lists[Placement], i: int
) -> tuple[int, int]:
    """A part's quality, which is zero unless it beats even odds, and its best rival's raw score."""
    rules, ours, length = round.rules, placements.items[i], read_in(round, slot).length
    begin, end = query_range(ours)
    raw = raw_score(rules, ours, length)
    ungapped = raw + _gap_cost(rules, ours.left) + _gap_cost(rules, ours.right)
    rate = error_rate(rules, ungapped, end - begin, FIRM)
    rivals = _weigh_rivals(round, slot, placements, i, rate)
    over_chance = _lead_over_chance(round, slot, ours, raw)
    against = max(rivals.likelihood, _odds_of_absent_copy(round, slot, ours, rivals))
    against += _probability(rules.odds, phred_steps(rules, rate, over_chance))
    if against >= CERTAIN:
        return 0, rivals.best_score
    cap = cap_for_unseen(round, slot, placements, i, min(rivals.lead, over_chance))
    doubt = max(ours.thoroughness, TANDEM_QUALITY * (not rivals.beside)) + TANDEM_QUALITY
    if _is_paired(round, slot, ours) and doubt < min(cap, MAX_QUALITY):
        mate = placements.items[round.findings[slot + read_in(round, slot).mate].primary]
        cap = doubt if rivals.beside or is_in_tandem(round, ours, mate) else cap
    if rivals.best_score and _is_poor_orphan(round, slot, ours, raw):
        cap = min(cap, FOREIGN_QUALITY)
    against += _probability(rules.odds, PHRED_STEPS * cap)
    return _to_quality(rules.odds, against), rivals.best_score
