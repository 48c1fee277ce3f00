"""Traces the gapped sides of the chosen alignments, and joins each one's CIGAR.

Gaps are moved as far left as they go without lowering the score, past mismatches too. All reads
then spell one variant alike, whichever side of it their anchors lie on.
"""

from gpuseeds_kernels.extension.banded import Extension, Work
from gpuseeds_kernels.extension.gapless import extend_gapless
from gpuseeds_kernels.extension.operations import DELETION, INSERTION, MATCH, append_operation
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language import Array, Int64, UInt32, inline, kernel
from gpuseeds_kernels.language.lists import Lists, indices, is_filling, report_length
from gpuseeds_kernels.language.primitives import quotient
from gpuseeds_kernels.mapping.gaps import describe
from gpuseeds_kernels.mapping.state import (
    GAPPED,
    NO_SCORE,
    Alignment,
    Placement,
    Round,
    clip_cost,
    diagonal_of,
    end_diagonal,
    query_range,
    reference_range,
    side_of,
)
from gpuseeds_kernels.sequences.text import LEFT, RIGHT


@kernel
def plan_traces(
    task: int, round: Round, alignments: Array[Alignment], traces: Lists[Extension]
) -> None:
    placement, count = alignments[task].placement, 0
    for direction in range(LEFT, RIGHT + 1, 2):
        if side_of(placement, direction).state == GAPPED:
            if is_filling(traces):
                trace = traces.items[traces.starts[task] + count]
                describe(round, placement, direction, trace)
                trace.score = side_of(placement, direction).score
            count += 1
    report_length(traces, task, count)


@kernel
def bound_operations(
    task: int, scoring: Scoring, traces: Array[Extension], starts: Array[Int64]
) -> None:
    """Every gap costs something, so a known score limits their number."""
    trace = traces[task]
    cheapest = min(
        scoring.deletion_open + scoring.deletion_extend,
        scoring.insertion_open + scoring.insertion_extend,
    )
    starts[task + 1] = 2 * quotient(trace.letters * scoring.match - trace.score, cheapest) + 1


@inline
def _pair_score(round: Round, placement: Placement, origin: int, offset: int) -> int:
    diagonal = diagonal_of(round, round.reads[placement.read], placement.is_reverse, origin)
    return extend_gapless(diagonal, round.rules.scoring, offset, RIGHT, 1, -NO_SCORE)[2]


@inline
def _best_shift(
    round: Round, placement: Placement, origins: tuple[int, int], gap: tuple[int, int], most: int
) -> tuple[int, int]:
    """How far left a gap scores best, the furthest on a tie, and what it gains there.

    It lies between two offsets of the read, and leads from one diagonal to the other.
    """
    shift = best = gain = 0
    for step in range(1, most + 1):
        gain += _pair_score(round, placement, origins[1], gap[1] - step)
        gain -= _pair_score(round, placement, origins[0], gap[0] - step)
        if gain >= best:
            shift, best = step, gain
        elif gain < best - round.rules.margin:
            break
    return shift, best


@inline
def _align_gaps_left(
    round: Round, alignment: Alignment, cigar: Array[UInt32], begin: int, end: int
) -> None:
    placement = alignment.placement
    offset, origin = query_range(placement)[0], end_diagonal(placement, LEFT)
    for i in range(begin, end):
        kind, length = cigar[i] & 15, cigar[i] >> 4
        past = offset + length * (kind != DELETION)
        beyond = origin + length * ((kind == DELETION) - (kind == INSERTION))
        if begin < i < end - 1 and (cigar[i - 1] | cigar[i + 1]) & 15 == MATCH:
            most = (cigar[i - 1] >> 4) - 1
            shift, gain = _best_shift(round, placement, (origin, beyond), (offset, past), most)
            cigar[i - 1] -= shift << 4
            cigar[i + 1] += shift << 4
            alignment.raw_score += gain
            past -= shift
        offset, origin = past, beyond


@inline
def _trim_start(round: Round, alignment: Alignment, cigar: Array[UInt32], begin: int) -> None:
    """Clip the first pairs and their gap, if moving it left has left them unable to pay for it."""
    placement, rules = alignment.placement, round.rules
    read, scoring = round.reads[placement.read], rules.scoring
    pairs, kind, length = cigar[begin] >> 4, cigar[begin + 1] & 15, cigar[begin + 1] >> 4
    if (cigar[begin] | cigar[begin + 2]) & 15 != MATCH:
        return
    start = query_range(placement)[0]
    origin = reference_range(placement)[0] - start
    diagonal = diagonal_of(round, read, placement.is_reverse, origin)
    deletion = scoring.deletion_open + length * scoring.deletion_extend
    insertion = scoring.insertion_open + length * scoring.insertion_extend
    gain = deletion if kind == DELETION else insertion
    gain -= extend_gapless(diagonal, scoring, start, RIGHT, pairs, -NO_SCORE)[2]
    if gain > (start == 0) * clip_cost(rules, placement.is_reverse, LEFT):
        cigar[begin] = cigar[begin + 1] = 0
        placement.left.query_used -= pairs + length * (kind == INSERTION)
        placement.left.reference_used -= pairs + length * (kind == DELETION)
        alignment.raw_score += gain


@inline
def _append_side(
    placement: Placement,
    direction: int,
    work: Work,
    trace: int,
    cigar: Array[UInt32],
    begin: int,
    end: int,
) -> int:
    side = side_of(placement, direction)
    if side.state != GAPPED:
        return append_operation(cigar, begin, end, MATCH, side.query_used)
    first, count = work.operations.starts[trace], work.extensions[trace].operation_count
    for i in range(count):
        operation = work.operations.items[first + (i if direction == LEFT else count - 1 - i)]
        end = append_operation(cigar, begin, end, operation & 15, operation >> 4)
    return end


@kernel
def join_cigars(
    task: int,
    round: Round,
    alignments: Array[Alignment],
    traces: Lists[Extension],
    work: Work,
    cigars: Lists[UInt32],
) -> None:
    """Write the operations between the clips. Zeros fill the unused items of the list."""
    if not is_filling(cigars):
        room = 1
        for i in indices(traces, task):
            room += traces.items[i].operation_count
        report_length(cigars, task, room)
        return
    placement, cigar, begin = alignments[task].placement, cigars.items, cigars.starts[task]
    end = _append_side(placement, LEFT, work, traces.starts[task], cigar, begin, begin)
    end = append_operation(cigar, begin, end, MATCH, placement.anchor_end - placement.anchor_begin)
    end = _append_side(placement, RIGHT, work, traces.starts[task + 1] - 1, cigar, begin, end)
    _align_gaps_left(round, alignments[task], cigar, begin, end)
    if end - begin > 2:
        _trim_start(round, alignments[task], cigar, begin)
    for i in range(end, cigars.starts[task + 1]):
        cigar[i] = 0
