"""Gives each placement the score of the best pair that it can be part of."""

from gpuseeds_kernels.language import Array, UInt16, allows_teams, inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, indices
from gpuseeds_kernels.language.primitives import LANE_MIN
from gpuseeds_kernels.language.teams import key_for, own_indices, team_best, team_max
from gpuseeds_kernels.language.words import low_bits, scramble
from gpuseeds_kernels.mapping.settings import FINE, Rules
from gpuseeds_kernels.mapping.state import (
    DUPLICATE,
    NO_SCORE,
    Placement,
    Read,
    Round,
    is_aside,
    is_real,
    is_reportable,
    query_range,
    read_in,
    reference_range,
)

SHORTEST_INSERT = 20
"""Mates that read through a fragment into the adapter are proper down to this length."""
WORST_INSERT = 8
"""The most matches' worth that an odd insert size costs: real distributions have heavy tails."""
DRIFT = 256
"""How far gaps can move a read's ends from its diagonal."""
MANY_PLACEMENTS = 10 << 8
"""The weight of a read that is worth a team. See `weigh_placements`."""
IMPROPER = -1
NOT_FACING = 1 << 40
"""The insert size of mates on one strand, or on two sequences."""


@inline
def five_prime_end(placement: Placement, length: int) -> int:
    """Where the read would start if it were not clipped, as a boundary between letters."""
    query_begin, query_end = query_range(placement)
    begin, end = reference_range(placement)
    return end + length - query_end if placement.is_reverse else begin - query_begin


@inline
def insert_size(a: Placement, a_length: int, b: Placement, b_length: int) -> int:
    """The distance between the 5' ends of mates, which is negative if they face outward."""
    if a.is_reverse == b.is_reverse or a.sequence != b.sequence:
        return NOT_FACING
    distance = five_prime_end(b, b_length) - five_prime_end(a, a_length)
    return -distance if a.is_reverse else distance


@inline
def _insert_cost(rules: Rules, size: int, longer_read: int) -> int:
    """Minus the log of a normal density, at a match's score per nat; or `IMPROPER`."""
    inserts = rules.inserts
    if not (inserts.low <= size <= inserts.high or SHORTEST_INSERT <= size <= longer_read):
        return IMPROPER
    off = size - inserts.mean
    cost = FINE * off * off // (2 * inserts.deviation * inserts.deviation)
    return min(cost, FINE * WORST_INSERT) * rules.scoring.match


@inline
def with_tie_break(value: int, read: Read, placement: Placement) -> int:
    """A value made distinct by a hash, so that equal places share the reads evenly."""
    where = 2 * placement.diagonal + placement.is_reverse
    return value << 32 | scramble(where << 24 ^ read.name_hash) & low_bits(32)


@inline
def _best_alone(round: Round, placements: Lists[Placement], slot: int) -> int:
    best, length = NO_SCORE, read_in(round, slot).length
    for i in own_indices(placements, slot):
        placement = placements.items[i]
        if placement.score > best and not is_aside(round, slot, placement):
            best = placement.score if is_reportable(round.rules, placement, length) else best
    return team_max(best)


@inline
def _can_pair(rules: Rules, a: Placement, a_length: int, b: Placement, b_length: int) -> bool:
    """One mate must stand by itself. It vouches for the other."""
    if is_reportable(rules, a, a_length):
        return is_real(rules, b, b_length) or is_reportable(rules, b, b_length)
    return is_real(rules, a, a_length) and is_reportable(rules, b, b_length)


@inline
def _pair_up(round: Round, slot: int, placements: Lists[Placement]) -> None:
    read, items, rules = read_in(round, slot), placements.items, round.rules
    mate = read_in(round, slot + read.mate)
    longer = max(read.length, mate.length)
    reach = max(rules.inserts.high, -rules.inserts.low) + longer + DRIFT
    nearby, end = bounds(placements, slot + read.mate)
    alone = FINE * max(_best_alone(round, placements, slot + read.mate) - rules.unpaired, 0)
    for i in own_indices(placements, slot):
        ours = items[i]
        while nearby < end and items[nearby].diagonal < ours.diagonal - reach:
            nearby += 1
        best, hope, partner = alone << 32, alone, -1
        for j in range(nearby, end):
            theirs = items[j]
            if theirs.diagonal > ours.diagonal + reach:
                break
            cost = _insert_cost(rules, insert_size(ours, read.length, theirs, mate.length), longer)
            if cost == IMPROPER or theirs.role == DUPLICATE:
                continue
            hope = max(hope, FINE * theirs.promise - cost)
            value = with_tie_break(FINE * theirs.score - cost, read, theirs)
            if value > best and _can_pair(rules, ours, read.length, theirs, mate.length):
                best, partner = value, j
        ours.support, ours.partner = FINE * ours.score + (best >> 32), partner
        ours.hope = FINE * ours.promise + hope


@kernel
def weigh_placements(
    slot: int, round: Round, placements: Lists[Placement], keys: Array[UInt16]
) -> None:
    """By the larger number of the read's and its mate's, then by its own, then by which it is."""
    mate = read_in(round, slot).mate
    ours, theirs = len(indices(placements, slot)), len(indices(placements, slot + mate))
    keys[slot] = key_for(max(ours, theirs) << 8 | min(ours, 127) << 1 | (mate < 0))


@allows_teams
@kernel
def rate_pairs(slot: int, round: Round, placements: Lists[Placement]) -> None:
    """Each read's placements must be in order of diagonal."""
    if read_in(round, slot).mate and round.rules.pairs_mates:
        _pair_up(round, slot, placements)
        return
    for i in own_indices(placements, slot):
        placement = placements.items[i]
        placement.support, placement.hope = FINE * placement.score, FINE * placement.promise
        placement.partner = -1


@inline
def leaders(round: Round, placements: Lists[Placement], slot: int) -> tuple[int, int]:
    """The read's placement with the best score, and the best support of any."""
    items, best, score, support = placements.items, 0, LANE_MIN - 1, FINE * NO_SCORE
    for i in own_indices(placements, slot):
        if is_aside(round, slot, items[i]):
            continue
        if items[i].score > score:
            best, score = i, items[i].score
        support = max(support, items[i].support)
    return team_best(score, best), team_max(support)
