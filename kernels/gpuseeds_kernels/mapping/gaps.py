"""Tries gaps on the sides where they could change a read's result."""

from gpuseeds_kernels.extension.banded import Extension
from gpuseeds_kernels.language import Array, allows_teams, inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, indices, is_filling, report_length
from gpuseeds_kernels.language.primitives import quotient
from gpuseeds_kernels.language.teams import own, rank, turns
from gpuseeds_kernels.mapping.pairing import DRIFT, leaders
from gpuseeds_kernels.mapping.settings import FINE, LISTED_PERCENT
from gpuseeds_kernels.mapping.shortlist import extent_of
from gpuseeds_kernels.mapping.state import (
    DUPLICATE,
    GAPLESS,
    GAPPED,
    PENDING,
    Placement,
    Round,
    clip_cost,
    compete,
    conversion_of,
    query_range,
    raw_score,
    reference_range,
    side_of,
    strand_start,
)
from gpuseeds_kernels.sequences.text import LEFT, RIGHT

WIDEST_BAND = 100
"""The longest net gap on one side of an anchor. A longer one splits the read in two."""
LEAST_BAND = 16
FEW = 8
"""Among so many placements, gaps are also tried in those that XA might then list."""
RIVAL_BAND = 6
"""For placements well behind the leader, which are many. One that needs a longer gap to catch up
has a hit beyond the gap too."""


@inline
def describe(round: Round, placement: Placement, direction: int, extension: Extension) -> None:
    """The extension of a side, with no more band than its shortfall could pay for."""
    side, scoring = side_of(placement, direction), round.rules.scoring
    offset, letters, room = extent_of(round, placement, direction)
    extension.reference_position = placement.diagonal + offset
    read = round.reads[placement.read]
    extension.query_position = strand_start(read, placement.is_reverse) + offset
    extension.conversion = conversion_of(round.rules.is_bisulfite, read, placement.is_reverse)
    extension.direction, extension.letters = direction, letters
    extension.room = min(room, letters + WIDEST_BAND)
    extension.clip = clip_cost(round.rules, placement.is_reverse, direction)
    shortfall = letters * scoring.match - side.score
    deletions = quotient(max(shortfall - scoring.deletion_open, 0), scoring.deletion_extend)
    per_inserted = scoring.insertion_extend + scoring.match
    insertions = quotient(max(shortfall - scoring.insertion_open, 0), per_inserted)
    extension.deletions, extension.insertions = (
        min(deletions, side.band),
        min(insertions, side.band),
    )


@inline
def _band_for(round: Round, placement: Placement, leader: Placement) -> int:
    """A gap is worth opening only if the stretch in hand can pay for it."""
    rules, scoring = round.rules, round.rules.scoring
    if placement.score < leader.score - rules.margin:
        return RIVAL_BAND
    raw = raw_score(rules, placement, round.reads[placement.read].length)
    affordable = quotient(max(raw - scoring.deletion_open, 0), scoring.deletion_extend)
    return min(max(affordable, LEAST_BAND), WIDEST_BAND)


@inline
def _is_worth_gaps(
    round: Round, placement: Placement, leader: Placement, support: int, is_among_few: bool
) -> bool:
    if placement.role == DUPLICATE or PENDING not in (placement.left.state, placement.right.state):
        return False
    if is_among_few and 100 * placement.promise >= LISTED_PERCENT * leader.score:
        return True
    is_behind = placement.hope < support - FINE * round.rules.margin
    return not (is_behind and compete(placement, leader, round.reads[placement.read].length))


@allows_teams
@kernel
def plan_extensions(
    slot: int, round: Round, placements: Lists[Placement], extensions: Lists[Extension]
) -> None:
    if is_filling(extensions) and not len(indices(extensions, slot)):
        return
    items, (begin, end), count = placements.items, bounds(placements, slot), 0
    leader, support = leaders(round, placements, slot)
    for i in turns(begin, end):
        placement = items[min(i, end - 1)]
        is_worth_it = i < end and _is_worth_gaps(
            round, placement, items[leader], support, end - begin <= FEW
        )
        lefts = rank(is_worth_it and placement.left.state == PENDING)
        rights = rank(is_worth_it and placement.right.state == PENDING)
        if is_worth_it and is_filling(extensions):
            at = extensions.starts[slot] + count + lefts[0] + rights[0]
            band = _band_for(round, placement, items[leader])
            first = LEFT if placement.left.state == PENDING else RIGHT
            for direction in range(first, RIGHT + (placement.right.state == PENDING), 2):
                side_of(placement, direction).band = band
                describe(round, placement, direction, extensions.items[at])
                extensions.items[at].owner, at = i, at + 1
        count += lefts[1] + rights[1]
    report_length(extensions, slot, count)


@inline
def _only_borrows(placement: Placement, extension: Extension, other: Placement) -> bool:
    """Whether an extension gains by running on into a neighbour that is better off alone. The two
    are then separate parts of the read."""
    (begin, end), side = query_range(other), side_of(placement, extension.direction)
    if extension.direction == LEFT:
        meets = begin == placement.anchor_begin - extension.query_used
        is_apart = end <= query_range(placement)[0]
    else:
        meets = end == placement.anchor_end + extension.query_used
        is_apart = begin >= query_range(placement)[1]
    is_near = abs(other.diagonal - placement.diagonal) <= WIDEST_BAND
    is_better = other.score > placement.score + extension.score - side.score
    return meets & is_apart & is_near & is_better & (other.is_reverse == placement.is_reverse)


@inline
def _adopt(items: Array[Placement], begin: int, end: int, extension: Extension) -> None:
    placement = items[extension.owner]
    side = side_of(placement, extension.direction)
    side.state, is_gain = GAPLESS, extension.score > side.score
    for i in range(max(extension.owner - 1, begin), min(extension.owner + 2, end) * is_gain):
        is_gain &= not _only_borrows(placement, extension, items[i])
    if is_gain:
        placement.score += extension.score - side.score
        side.score, side.state = extension.score, GAPPED
        side.query_used, side.reference_used = extension.query_used, extension.reference_used
    placement.promise = placement.score


@inline
def _share_an_end(a: Placement, b: Placement) -> bool:
    a_query, a_reference = query_range(a), reference_range(a)
    b_query, b_reference = query_range(b), reference_range(b)
    same_begin = a_query[0] == b_query[0] and a_reference[0] == b_reference[0]
    same_end = a_query[1] == b_query[1] and a_reference[1] == b_reference[1]
    return a.is_reverse == b.is_reverse and (same_begin or same_end)


@inline
def _mark_duplicates(items: Array[Placement], begin: int, end: int) -> None:
    """With gaps, neighbouring diagonals grow into one alignment. The best of them stays."""
    for i in range(begin, end):
        for j in range(i + 1, end):
            if items[j].diagonal > items[i].diagonal + DRIFT:
                break
            are_live = DUPLICATE not in (items[i].role, items[j].role)
            if are_live and _share_an_end(items[i], items[j]):
                items[i if items[i].score < items[j].score else j].role = DUPLICATE


@allows_teams
@kernel
def adopt_extensions(slot: int, extensions: Lists[Extension], placements: Lists[Placement]) -> None:
    """A placement depends on no other that lies further than `DRIFT` from it, so each member takes
    whole clusters of them."""
    items, (begin, end) = placements.items, bounds(placements, slot)
    e, last = bounds(extensions, slot)
    for first in own(begin, end):
        if first > begin and items[first].diagonal <= items[first - 1].diagonal + DRIFT:
            continue
        past = first + 1
        while past < end and items[past].diagonal <= items[past - 1].diagonal + DRIFT:
            past += 1
        while e < last and extensions.items[e].owner < first:
            e += 1
        while e < last and extensions.items[e].owner < past:
            _adopt(items, first, past, extensions.items[e])
            e += 1
        _mark_duplicates(items, first, past)
