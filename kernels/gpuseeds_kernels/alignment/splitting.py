"""Split alignment: each letter gets at most one of the alignments that hold it (Frith and Kawaguchi
2015, Genome Biol. 16:106).

The letters are those of the query, or of the reference. A path goes along them, and collects the
scores of whichever alignment it is in. Entering one has a cost, and being in none is free. The best
path gives the parts, and the sum over all paths gives each letter's chance of being misplaced.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import (
    Block,
    Comparison,
    codes_at,
    gap_between,
    gap_cost,
    is_identical,
    pair_score,
)
from gpuseeds_kernels.language import (
    Array,
    Float64,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    routine,
)
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.sequences.text import RIGHT

GAPPED, PAIRED, IDENTICAL = range(3)
NEVER = -(1 << 60)
LOWEST_STEP = -(1 << 15)
GRAVEST, NO_DOUBT = b"!~"
"""A *doubt* is a chance of being misplaced, written as FASTQ writes qualities."""


class Step(Record):
    """One letter of an alignment."""

    score: Int16
    before: Int16  # Of the gaps that open between the letter before and this one.
    kind: UInt8
    doubt: UInt8  # From an earlier split.


class Candidate(Record):
    """An alignment. They are in order of `begin`."""

    begin: Int64  # Along the letters.
    end: Int64
    steps: Int64  # Where its own start.


class Visit(Record):
    """The paths that are in a candidate at the letter in hand."""

    candidate: Int64
    end: Int64
    steps: Int64  # Where its step for letter 0 would be.
    score: Int64  # Of the best.
    entry: Int64  # Where that came in.
    weight: Float64  # Of all, against all that are free to enter a candidate.


class Letter(Record):
    candidate: Int32  # That the best path has it in, or -1.
    entry: Int32
    chance: Float64  # That a path has it in that candidate.
    growth: Float64  # Of the weight of all paths.


class Part(Record):
    candidate: Int64
    begin: Int64
    end: Int64
    score: Int64
    pairs: Int32
    identical: Int32
    mismap: Float64  # Of its surest letter.


class Split(NamedTuple):
    candidates: Array[Candidate]
    steps: Array[Step]
    entry_cost: int
    weights: Array[Float64]  # By score, from `LOWEST_STEP` on.
    visits: Array[Visit]
    letters: Array[Letter]


@inline
def _set(step: Step, score: int, kind: int, doubts: Array[UInt8], position: int) -> None:
    step.score, step.before, step.kind = score, 0, kind
    step.doubt = doubts[position] if len(doubts) else NO_DOUBT


@routine
def list_steps(
    comparison: Comparison,
    blocks: Lists[Block],
    along_reference: bool,
    is_backward: Array[UInt8],
    doubts: Array[UInt8],
    steps: Lists[Step],
) -> int:
    """A backward alignment has them from its last letter to its first. `doubts` is by query
    position, or empty."""
    scheme, items, codes = comparison.scheme, blocks.items, 0
    ours, theirs = scheme.insertion, scheme.deletion
    ours, theirs = (theirs, ours) if along_reference else (ours, theirs)
    for i in range(len(is_backward)):
        (first, past), (begin, end), back = bounds(blocks, i), bounds(steps, i), is_backward[i]
        at, direction = (end - 1, -1) if back else (begin, 1)
        for k in range(first, past):
            block = items[k]
            skipped, unpaired = gap_between(items[k - 1], block, 1) if k > first else (0, 0)
            skipped, unpaired = (unpaired, skipped) if along_reference else (skipped, unpaired)
            opening = at
            for _ in range(unpaired):
                _set(steps.items[at], -ours.extend, GAPPED, doubts, block.query)
                at += direction
            for j in range(block.length):
                if j & 7 == 0:
                    codes = codes_at(comparison.reference.text, block.reference + j, RIGHT)
                symbol, code, codes = (
                    comparison.query.symbols[block.query + j],
                    codes & 255,
                    codes >> 8,
                )
                kind = IDENTICAL if is_identical(symbol, code) else PAIRED
                _set(
                    steps.items[at], pair_score(scheme, symbol, code), kind, doubts, block.query + j
                )
                at += direction
            if k > first:
                cost = gap_cost(theirs, skipped) + ours.open * (unpaired > 0)
                step = steps.items[opening + back]
                step.before = max(step.before - cost, LOWEST_STEP)
    return 0


@inline
def _weight(split: Split, score: int) -> float:
    return split.weights[max(score, LOWEST_STEP) - LOWEST_STEP]


@inline
def _admit(split: Split, candidate: int, count: int) -> int:
    visit, chosen = split.visits[count], split.candidates[candidate]
    visit.candidate, visit.end, visit.steps = candidate, chosen.end, chosen.steps - chosen.begin
    visit.score, visit.weight = NEVER, 0.0
    return count + 1


@inline
def _without_ended(split: Split, count: int, end: int) -> int:
    kept = 0
    for k in range(count):
        if split.visits[k].end != end:
            split.visits[kept], kept = split.visits[k], kept + 1
    return kept


@inline
def _choose(split: Split) -> None:
    """Note at each letter where the best path that ends there came in, then go back."""
    best = count = following = 0
    for j in range(len(split.letters)):
        while following < len(split.candidates) and split.candidates[following].begin == j:
            count, following = _admit(split, following, count), following + 1
        letter, entered, ends = split.letters[j], best - split.entry_cost, False
        letter.candidate = -1
        for k in range(count):
            visit = split.visits[k]
            step, ends = split.steps[visit.steps + j], ends | (visit.end == j + 1)
            if visit.score + step.before <= entered:
                visit.score, visit.entry = entered - step.before, j
            visit.score += step.before + step.score
            if visit.score > best:
                best, letter.candidate, letter.entry = visit.score, visit.candidate, visit.entry
        count = _without_ended(split, count, j + 1) if ends else count
    candidate, entry = -1, len(split.letters)
    for j in range(len(split.letters) - 1, -1, -1):
        letter = split.letters[j]
        if j < entry:
            candidate, entry = letter.candidate, letter.entry if letter.candidate >= 0 else j
        letter.candidate, letter.entry = candidate, entry


@inline
def _sum_forward(split: Split) -> None:
    count, following, entering, scale = 0, 0, _weight(split, -split.entry_cost), 1.0
    for j in range(len(split.letters)):
        while following < len(split.candidates) and split.candidates[following].begin == j:
            count, following = _admit(split, following, count), following + 1
        letter, total, chosen, ends = split.letters[j], 1.0, 0.0, False
        for k in range(count):
            visit = split.visits[k]
            step, ends = split.steps[visit.steps + j], ends | (visit.end == j + 1)
            stayed = visit.weight * scale * _weight(split, step.before)
            visit.weight = (stayed + entering) * _weight(split, step.score)
            total += visit.weight
            chosen = visit.weight if visit.candidate == letter.candidate else chosen
        scale = 1 / total
        letter.chance, letter.growth = chosen * scale, total
        count = _without_ended(split, count, j + 1) if ends else count


@inline
def _sum_backward(split: Split, by_end: Array[Int64]) -> None:
    """A visit's weight is that of the paths that go on in it, and its `end` is its beginning."""
    count, following, entering, free = 0, len(by_end) - 1, _weight(split, -split.entry_cost), 1.0
    for j in range(len(split.letters) - 1, -1, -1):
        while following >= 0 and split.candidates[by_end[following]].end == j + 1:
            count = _admit(split, by_end[following], count)
            split.visits[count - 1].end = split.candidates[by_end[following]].begin
            following -= 1
        letter, total, ends = split.letters[j], 0.0, False
        scale = 1 / letter.growth
        for k in range(count):
            visit = split.visits[k]
            step, ends = split.steps[visit.steps + j], ends | (visit.end == j)
            onward = visit.weight + free
            if visit.candidate == letter.candidate:
                letter.chance *= onward
            onward *= _weight(split, step.score) * scale
            visit.weight, total = onward * _weight(split, step.before), total + onward
        free = free * scale + entering * total
        count = _without_ended(split, count, j) if ends else count
        free = free if count else 1.0  # Exactly, so that other queries leave no trace.


@inline
def _list_parts(
    split: Split, chances: Array[Float64], doubts: Array[UInt8], parts: Array[Part]
) -> int:
    count, doubt = 0, GRAVEST
    for j in range(len(split.letters)):
        letter = split.letters[j]
        if letter.candidate < 0:
            continue
        count += letter.entry == j
        part, candidate = parts[count - 1], split.candidates[letter.candidate]
        step, mismap = split.steps[candidate.steps + j - candidate.begin], 1 - letter.chance
        if letter.entry == j:
            part.candidate, part.begin, part.score = letter.candidate, j, -step.before
            part.pairs, part.identical, part.mismap = 0, 0, 1.0
        part.end, part.score = j + 1, part.score + step.before + step.score
        part.pairs += step.kind != GAPPED
        part.identical += step.kind == IDENTICAL
        part.mismap = min(part.mismap, mismap + chances[step.doubt])
        while doubt > GRAVEST and mismap > chances[doubt]:
            doubt -= 1
        while doubt < NO_DOUBT and mismap <= chances[doubt + 1]:
            doubt += 1
        doubts[j] = doubt
    return count


@routine
def split_letters(
    split: Split,
    by_end: Array[Int64],
    chances: Array[Float64],
    doubts: Array[UInt8],
    parts: Array[Part],
) -> int:
    """Write the parts, and their letters' doubts. Returns the number of parts.

    `by_end` has the candidates in order of their ends, and `chances` is by doubt.
    """
    _choose(split)
    _sum_forward(split)
    _sum_backward(split, by_end)
    return _list_parts(split, chances, doubts, parts)
