"""Banded affine-gap extension (Gotoh 1982), one task per lane, with soft clipping and traceback.

An extension starts at a fixed point and goes one way.
"""

from typing import NamedTuple

from gpuseeds_kernels.extension.band_filling import (
    BEST_COLUMN,
    BEST_ROW,
    BONUS,
    CONVERTED,
    HEADER_ROWS,
    INSERTION_GOES_ON,
    INSERTIONS,
    LETTER,
    LETTERS,
    ROOM,
    SCORE,
    SOURCE,
    WIDTH,
    Scratch,
    fill_bands,
)
from gpuseeds_kernels.extension.operations import DELETION, INSERTION, MATCH, append_operation
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.extension.tiles import (
    below,
    fill_rows,
    get,
    place_of,
    put,
    stage,
)
from gpuseeds_kernels.language import (
    Array,
    Int8,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt16,
    UInt32,
    inline,
    kernel,
    lane_kernel,
    needs_teams,
)
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import (
    lane_count,
    team_sync,
)
from gpuseeds_kernels.language.teams import is_leader, key_for
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION, TRANSITION
from gpuseeds_kernels.sequences.text import Text

MANY_CELLS, LARGE = 3000, 1 << 15
"""An extension with so many is worth a team, and has at least that weight."""


class Extension(Record):
    reference_position: Int64  # Between letters: going left, the first one used is the one before.
    query_position: Int32
    owner: Int32  # For the caller.
    letters: Int16  # How many query letters lie that way.
    room: Int16  # How many reference letters may be used.
    insertions: Int16  # The band: the most net inserted and net deleted letters.
    deletions: Int16
    clip: Int16  # The cost of stopping before the last query letter.
    score: Int16  # The result, with the clip's cost. On a tie, the shortest; it ends on a pair.
    query_used: Int16
    reference_used: Int16
    operation_count: Int16  # After a traceback.
    direction: Int8
    conversion: Int8  # Such pairs match.


class Work(NamedTuple):
    extensions: Array[Extension]
    order: Array[Int64]  # Extensions of like size next to each other, so that few lanes idle.
    operations: Lists[UInt32]  # For tracebacks: room for each one's, from the far end inward.


@kernel
def size_extensions(task: int, extensions: Array[Extension], sizes: Array[UInt16]) -> None:
    """The large ones first, and then by width and by length."""
    extension = extensions[task]
    width = extension.insertions + extension.deletions
    is_large = extension.letters * (width + 1) >= MANY_CELLS
    sizes[task] = key_for(
        LARGE * is_large | min(width >> 2, 127) << 8 | min(extension.letters >> 3, 255)
    )


@inline
def _take(extension: Extension, reference: Text, query: Text, scratch: Scratch, at: int) -> None:
    cells, direction = scratch.cells, extension.direction
    width = extension.insertions + extension.deletions + 1
    put(cells, at, LETTERS, extension.letters)
    put(cells, at, ROOM, extension.room)
    put(cells, at, INSERTIONS, extension.insertions)
    put(cells, at, WIDTH, width)
    put(cells, at, BONUS, extension.clip)
    put(cells, at, CONVERTED, extension.conversion and LETTER + (extension.conversion ^ TRANSITION))
    start = extension.query_position
    stage(
        cells,
        below(at, scratch.staged_query),
        query,
        start,
        direction,
        extension.letters,
        NO_CONVERSION,
    )
    start = extension.reference_position - direction * extension.insertions
    count = min(extension.letters + extension.deletions, extension.room) + extension.insertions
    stage(
        cells, below(at, scratch.staged_target), reference, start, direction, count, NO_CONVERSION
    )


@inline
def _give(extension: Extension, cells: Array[Int16], at: int) -> None:
    extension.score = get(cells, at, SCORE)
    extension.query_used = get(cells, at, BEST_ROW)
    shift = get(cells, at, BEST_COLUMN) - extension.insertions
    extension.reference_used = extension.query_used + shift


@inline
def _walk_back(work: Work, task: int, moves: Array[UInt8], at: int, columns: int) -> None:
    extension, operations = work.extensions[task], work.operations.items
    i = extension.query_used
    j = extension.reference_used - i + extension.insertions
    begin = end = work.operations.starts[task]
    state, length, is_free = MATCH, 0, False
    while i > 0:
        move = moves[below(at, (i - 1) * columns + j)]
        if is_free and move & SOURCE != state:
            end = append_operation(operations, begin, end, state, length)
            state, length = move & SOURCE, 0
        is_free = state == MATCH or not move & INSERTION_GOES_ON * state
        i -= state != DELETION
        j += (state == INSERTION) - (state == DELETION)
        length += 1
    end = append_operation(operations, begin, end, state, length)
    end = append_operation(operations, begin, end, DELETION, j - extension.insertions)
    extension.operation_count = end - begin


@inline
def _run(
    worker: int,
    reference: Text,
    query: Text,
    scoring: Scoring,
    work: Work,
    scratch: Scratch,
    is_traced: bool,
) -> None:
    at, moves_at = place_of(worker, scratch.tile_cells), place_of(worker, scratch.tile_moves)
    for first in range(scratch.begin + worker, scratch.end, scratch.workers):
        tasks = min(lane_count(), scratch.end - first)
        fill_rows(scratch.cells, at, HEADER_ROWS, 0)
        for k in range(tasks):
            _take(work.extensions[work.order[first + k]], reference, query, scratch, at + k)
        team_sync()
        columns = fill_bands(scoring, scratch, at, moves_at, is_traced)
        for k in range(tasks if is_leader() else 0):
            task = work.order[first + k]
            _give(work.extensions[task], scratch.cells, at + k)
            if is_traced:
                _walk_back(work, task, scratch.moves, moves_at + k, columns)
        team_sync()


@lane_kernel
def score_extensions(
    worker: int, reference: Text, query: Text, scoring: Scoring, work: Work, scratch: Scratch
) -> None:
    _run(worker, reference, query, scoring, work, scratch, False)


@lane_kernel
def trace_extensions(
    worker: int, reference: Text, query: Text, scoring: Scoring, work: Work, scratch: Scratch
) -> None:
    _run(worker, reference, query, scoring, work, scratch, True)


@needs_teams
@lane_kernel
def extend_in_teams(
    worker: int, reference: Text, query: Text, scoring: Scoring, work: Work, scratch: Scratch
) -> None:
    """Either of those."""
    _run(worker, reference, query, scoring, work, scratch, len(scratch.moves) > 0)
