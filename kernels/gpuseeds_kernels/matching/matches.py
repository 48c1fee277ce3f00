"""Keeps the exact matches that are rare, and formats matches as `mummer` does."""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.language.words import first_at_least
from gpuseeds_kernels.sequences.printing import (
    NEWLINE,
    SPACE,
    put_byte,
    put_field,
    put_padded,
    put_repeated,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.spelling import LOWER_CASE, Targets, spell

TITLE, REVERSE, LENGTH, INDENT = map(short, ("> ", " Reverse", "  Len = ", "  "))
NUMBER_WIDTH = 8


@routine
def mark_rare(
    begins: Array[Int64], ends: Array[Int64], furthest: Array[Int64], is_rare: Array[UInt8]
) -> int:
    """Mark the ranges that lie within no more than `len(furthest) - 1` ranges, themselves included.

    They are in order of beginning, the longest first. `furthest` keeps the greatest ends so far,
    in descending order, and must start as zeros.
    """
    first = 0
    for i in range(len(begins)):
        place = len(furthest) - 1
        if ends[i] > furthest[place]:
            while place and furthest[place - 1] < ends[i]:
                furthest[place], place = furthest[place - 1], place - 1
            furthest[place] = ends[i]
        if i + 1 == len(begins) or begins[i + 1] != begins[i] or ends[i + 1] != ends[i]:
            for same in range(first, i + 1):
                is_rare[same] = furthest[len(furthest) - 1] < ends[i]
            first = i + 1
    return 0


class Style(NamedTuple):
    skips_forward: bool
    counts_forward: bool  # A reverse match's position is on the query's forward strand.
    names_reference: bool
    shows_length: bool
    shows_letters: bool


class Page(NamedTuple):
    reference: Targets
    query: Targets
    strands: int
    style: Style
    out: Array[UInt8]


@inline
def _length_of(targets: Targets, sequence: int) -> int:
    return targets.starts[sequence + 1] - targets.starts[sequence] - 1


@inline
def _put_title(page: Page, at: int, sequence: int) -> int:
    out, is_reverse = page.out, sequence % page.strands
    if page.style.skips_forward and not is_reverse:
        return at
    at = put_string(out, put_short(out, at, TITLE), page.query.names, sequence)
    at = put_short(out, at, REVERSE) if is_reverse else at
    if page.style.shows_length:
        at = put_field(out, at, LENGTH, _length_of(page.query, sequence))
    return put_byte(out, at, NEWLINE)


@inline
def _put_match(page: Page, at: int, match: Block, ours: int) -> int:
    out, reference = page.out, page.reference
    theirs = first_at_least(reference.starts, 1, len(reference.starts) - 1, match.reference + 1) - 1
    if page.style.names_reference:
        name_at = put_short(out, at, INDENT)
        at = put_string(out, name_at, reference.names, theirs)
        at = put_repeated(out, at, SPACE, name_at + reference.longest_name + 2 - at)
    start = match.query - page.query.starts[ours] + 1
    if page.style.counts_forward and ours % page.strands:
        start = _length_of(page.query, ours) + 1 - start
    at = put_padded(out, at, match.reference - reference.starts[theirs] + 1, NUMBER_WIDTH)
    for value in (start, match.length):
        at = put_padded(out, put_short(out, at, INDENT), value, NUMBER_WIDTH)
    at = put_byte(out, at, NEWLINE)
    if page.style.shows_letters:
        for position in range(match.reference, match.reference + match.length):
            at = put_byte(out, at, spell(reference.spelling, position) | LOWER_CASE)
        at = put_byte(out, at, NEWLINE)
    return at


@routine
def format_matches(page: Page, matches: Array[Block], sequence: int, end: int) -> int:
    """Format matches in order, and among them the titles of a range of query sequences."""
    at = 0
    for i in range(len(matches)):
        while page.query.starts[sequence] <= matches[i].query:
            at, sequence = _put_title(page, at, sequence), sequence + 1
        at = _put_match(page, at, matches[i], sequence - 1)
    for matchless in range(sequence, end):
        at = _put_title(page, at, matchless)
    return at
