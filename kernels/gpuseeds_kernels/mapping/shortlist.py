"""Keeps the hits that could matter to a read's result, and anchors a placement on each."""

from gpuseeds_kernels.extension.gapless import Diagonal, best_stretch, longest_run
from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.language import Array, Int64, allows_teams, inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.language.primitives import LANE_MIN, team_sync
from gpuseeds_kernels.language.teams import (
    is_leader,
    own,
    own_indices,
    rank,
    team_best,
    team_max,
    team_min,
    team_sum,
    turns,
)
from gpuseeds_kernels.language.words import low_bits, sort_words
from gpuseeds_kernels.mapping.hits import (
    Hit,
    extend_side,
    letters_of,
    parts_of,
    recoverable,
    with_offset,
)
from gpuseeds_kernels.mapping.seeds import best_unseen, coverage_of
from gpuseeds_kernels.mapping.settings import LISTED_PERCENT, NEVER
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    GAPLESS,
    NO_SCORE,
    PENDING,
    Placement,
    Round,
    clip_cost,
    diagonal_of,
    overlap_mostly,
    prefetch_read,
    query_range,
    raw_score,
    read_in,
    side_of,
)
from gpuseeds_kernels.sequences.text import LEFT, RIGHT, sequence_bounds, sequence_of

AHEAD = 4
RIVAL, ELSEWHERE, ON_ALT = range(3)
"""A hit competes with the best one, or aligns other letters, or is set aside on an ALT contig."""
ELSEWHERE_SHARE = 2
"""Hits of the last two kinds each get this fraction of the room that rivals do."""
LONG_SEED = 4
"""Seeds that average so many times their least length have grown past close copies of a read. One
that lies a gap away may then have a hit only on the shorter side of that gap."""


@inline
def _best_hit(round: Round, hits: Lists[Hit], slot: int) -> Hit:
    """On the primary assembly, if a hit there is more than chance."""
    best, merit, lead = 0, LANE_MIN - 1, -2 * LANE_MIN * (len(round.alts) > 0)
    for i in own_indices(hits, slot):
        hit = hits.items[i]
        its_merit = hit.score + lead * ((hit.is_alt == 0) & (hit.promise > NO_SCORE))
        if its_merit > merit:
            best, merit = i, its_merit
    return hits.items[team_best(merit, best)]


@inline
def _contender(i: int, hit: Hit, kind: int) -> int:
    """A word with all that the caps go by."""
    return (hit.score + hit.promise) << 34 | kind << 32 | i


@inline
def _standing(contender: int) -> tuple[int, int]:
    """Its merit and its kind."""
    return contender >> 34, contender >> 32 & 3


@inline
def _hit_of(hits: Lists[Hit], contender: int) -> Hit:
    return hits.items[contender & low_bits(32)]


@inline
def _hope_for(round: Round, slot: int, hit: Hit) -> int:
    """A hit's promise, or more if a better stretch beside it may have no hit of its own."""
    length, seeds = read_in(round, slot).length, round.findings[slot].complete_seeds
    if seeds * LONG_SEED * round.effort.min_length >= length:
        return hit.promise
    clipped = length - hit.end + hit.begin
    return max(
        hit.promise, hit.score + recoverable(round.rules, clipped, round.rules.clip_3, NEVER)
    )


@inline
def _list_contenders(
    round: Round, slot: int, hits: Lists[Hit], best: Hit, contenders: Array[Int64]
) -> int:
    """Those that could rival the best or align another part of the read. Returns their end."""
    rules, (kept, end) = round.rules, bounds(hits, slot)
    bar = best.score - (rules.unpaired if read_in(round, slot).mate else 0)
    is_among_few = end - kept <= round.effort.max_placements
    for i in turns(kept, end):
        hit = hits.items[min(i, end - 1)]
        is_close = _hope_for(round, slot, hit) >= bar - rules.margin
        is_close |= is_among_few & (100 * hit.promise >= LISTED_PERCENT * best.score)
        is_elsewhere = not overlap_mostly((best.begin, best.end), (hit.begin, hit.end))
        is_kept = (i < end) & (hit.promise > NO_SCORE) & (is_close | is_elsewhere)
        before, count = rank(is_kept)
        if is_kept:
            kind = ON_ALT if hit.is_alt > best.is_alt else int(is_elsewhere)
            contenders[kept + before] = _contender(i, hit, kind)
        kept += count
    team_sync()
    return kept


@inline
def _bar_for(
    contenders: Array[Int64], span: tuple[int, int], kind: int, room: int
) -> tuple[int, int]:
    """The lowest merit that no more than `room` hits of one kind exceed, and how many do."""
    low, high, above = -2 * NO_SCORE, 2 * NO_SCORE, 0
    for i in own(span[0], span[1]):
        merit, its_kind = _standing(contenders[i])
        if its_kind == kind:
            low, high = min(low, merit - 1), max(high, merit)
    low, high = team_min(low), team_max(high)
    while low < high:
        middle, count = (low + high) >> 1, 0
        for i in own(span[0], span[1]):
            merit, its_kind = _standing(contenders[i])
            count += (merit > middle) & (its_kind == kind)
        count = team_sum(count)
        if count > room:
            low = middle + 1
        else:
            high, above = middle, count
    return high, above


@inline
def _apply_cap(
    hits: Lists[Hit], contenders: Array[Int64], span: tuple[int, int], kind: int, room: int
) -> tuple[int, int]:
    """Leave room for so many hits of one kind. Returns the new end, and the best score dropped."""
    bar, above = _bar_for(contenders, span, kind, room)
    (kept, end), ties, dropped = span, room - above, NO_SCORE
    for i in turns(kept, end):
        contender = contenders[min(i, end - 1)]
        merit, its_kind = _standing(contender)
        ties_before, new_ties = rank((i < end) & (its_kind == kind) & (merit == bar))
        stays = (its_kind != kind) | (merit > bar) | ((merit == bar) & (ties_before < ties))
        before, count = rank(stays & (i < end))
        team_sync()
        if i < end and stays:
            contenders[kept + before] = contender
        elif i < end:
            dropped = max(dropped, _hit_of(hits, contender).score)
        kept, ties = kept + count, ties - new_ties
    team_sync()
    return kept, team_max(dropped)


@inline
def _select(round: Round, slot: int, hits: Lists[Hit], contenders: Array[Int64]) -> int:
    """Each kind has a cap of its own, so that neither a part in a repeat nor a locus with many ALT
    contigs can crowd out a place that is unique."""
    findings, room, begin = round.findings[slot], round.effort.max_placements, hits.starts[slot]
    best = _best_hit(round, hits, slot)
    findings.best_begin, findings.best_end = best.begin, best.end
    end = _list_contenders(round, slot, hits, best, contenders)
    findings.sets_alts_aside = not best.is_alt
    for kind in range(ON_ALT + (len(round.alts) > 0)):
        share = room if kind == RIVAL else room // ELSEWHERE_SHARE
        if end - begin > share:
            end, dropped = _apply_cap(hits, contenders, (begin, end), kind, share)
            if kind == ELSEWHERE:
                findings.dropped_elsewhere = dropped
            elif kind == RIVAL:
                findings.dropped = dropped
    return end


@inline
def _start_findings(round: Round, slot: int, seeds: Lists[Seed]) -> None:
    findings, length = round.findings[slot], read_in(round, slot).length
    coverage = coverage_of(round, slot, seeds, (0, length), round.rules.usual_rate)
    findings.assurance = min(coverage.phred, 255)
    findings.unseen = best_unseen(round.rules, length, coverage.complete)
    findings.complete_seeds, findings.repetitive = min(coverage.complete, 255), coverage.repetitive
    findings.dropped = findings.dropped_elsewhere = findings.unrescued = NO_SCORE
    findings.best_begin, findings.best_end, findings.sets_alts_aside = 0, length, False
    team_sync()


@allows_teams
@kernel
def shortlist_hits(
    slot: int,
    round: Round,
    seeds: Lists[Seed],
    hits: Lists[Hit],
    contenders: Array[Int64],
    loci: Array[Int64],
    starts: Array[Int64],
) -> None:
    """Write the read's loci in order, and their number to `starts`. Each hit has room for two."""
    _start_findings(round, slot, seeds)
    begin, end = bounds(hits, slot)
    end = _select(round, slot, hits, contenders) if begin < end else end
    written = begin + end
    for i in turns(begin, end):
        hit = _hit_of(hits, contenders[min(i, end - 1)])
        before, count = rank(i < end and hit.second_part >= 0)
        if i < end:
            loci[begin + i] = hit.locus
            if hit.second_part >= 0:
                loci[written + before] = with_offset(hit.locus, hit.second_part)
        written += count
    team_sync()
    if is_leader():
        sort_words(loci, 2 * begin, written)
    starts[slot + 1] = written - 2 * begin


@inline
def extent_of(round: Round, placement: Placement, direction: int) -> tuple[int, int, int]:
    """A side's first offset, and how many letters of the read and the reference lie beyond it."""
    begin, end = sequence_bounds(round.reference, placement.sequence)
    if direction == LEFT:
        offset = placement.anchor_begin
        return offset, offset, placement.diagonal + offset - begin
    offset = placement.anchor_end
    return offset, round.reads[placement.read].length - offset, end - placement.diagonal - offset


@inline
def _place_side(round: Round, placement: Placement, diagonal: Diagonal, direction: int) -> int:
    side, scoring = side_of(placement, direction), round.rules.scoring
    offset, letters, room = extent_of(round, placement, direction)
    clip = clip_cost(round.rules, placement.is_reverse, direction)
    score, used = extend_side(diagonal, round.rules, offset, direction, letters, room, clip)
    cheapest_gap = min(
        scoring.deletion_open + scoring.deletion_extend,
        scoring.insertion_open + scoring.insertion_extend + scoring.match,
    )
    side.score, side.query_used, side.reference_used, side.band = score, used, used, 0
    side.state = PENDING if letters * scoring.match - score > cheapest_gap else GAPLESS
    return score


@inline
def place(
    round: Round, read_number: int, locus: int, is_seeded: bool, placement: Placement
) -> None:
    """Anchor on the diagonal's longest run of matches, and extend without gaps.

    With no seed, even the longest run may be chance, so it is sought in the best stretch, and
    gaps are taken to win back no more than that scores.
    """
    read, rules = round.reads[read_number], round.rules
    origin, is_reverse, offset = parts_of(locus)
    placement.diagonal, placement.is_reverse = origin, is_reverse
    placement.read, placement.role = read_number, CANDIDATE
    placement.thoroughness = placement.repetitive = 0
    placement.sequence = sequence_of(round.reference, origin + offset)
    begin, end = sequence_bounds(round.reference, placement.sequence)
    diagonal = diagonal_of(round, read, is_reverse, origin)
    low, high = letters_of(locus, read.length)
    begin, end = max(begin - origin, low), min(end - origin, high)
    if not is_seeded:
        begin, end = best_stretch(diagonal, rules.scoring, begin, end)
    begin, end = longest_run(diagonal, begin, end)
    placement.anchor_begin, placement.anchor_end = begin, end
    score = (end - begin) * rules.scoring.match + _place_side(round, placement, diagonal, LEFT)
    placement.score = score + _place_side(round, placement, diagonal, RIGHT)
    begin, end = query_range(placement)
    most = NEVER if is_seeded else raw_score(rules, placement, read.length)
    left = recoverable(rules, begin, clip_cost(rules, is_reverse, LEFT), most)
    right = recoverable(rules, read.length - end, clip_cost(rules, is_reverse, RIGHT), most)
    placement.promise = placement.score + left + right


@allows_teams
@kernel
def start_placements(
    slot: int, round: Round, hits: Lists[Hit], loci: Array[Int64], placements: Lists[Placement]
) -> None:
    """From the loci as `shortlist_hits` left them. Until it is placed, each holds its locus."""
    read, shift = round.findings[slot].read, 2 * hits.starts[slot] - placements.starts[slot]
    for i in own_indices(placements, slot):
        placements.items[i].read, placements.items[i].diagonal = read, loci[i + shift]


@kernel
def place_loci(task: int, round: Round, placements: Array[Placement]) -> None:
    origin, _, _ = parts_of(placements[min(task + AHEAD, len(placements) - 1)].diagonal)
    prefetch_read(round.reference.text, origin)
    placement = placements[task]
    place(round, placement.read, placement.diagonal, True, placement)
