"""Counts seed matches by length, and lists them for a dot plot."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.comparing import Comparing, check_files
from gpuseeds.cores import thread_count
from gpuseeds.crew import Crew
from gpuseeds.formats.dots import Dots
from gpuseeds.formats.inputs import PathLike
from gpuseeds.index.model import Index
from gpuseeds.index.opening import index_for_alignment
from gpuseeds.index.volumes import tables_in_turn
from gpuseeds.queries import SEEDS_PER_TASK, Preparation, Queries, list_hits
from gpuseeds.seeds.exercise import exercise_seeds
from gpuseeds.seeds.stages import LENGTHS, count_adaptive, count_fixed
from gpuseeds.sorting import joined
from gpuseeds_kernels.lookups import Hit

MOST_DOTS = 1 << 20


def _scan(
    index: Index, queries: Any, stage: Any, options: AlignOptions, device: str, threads: int
) -> Iterator[tuple[Queries, Any]]:
    def results(crew: Crew, group: Queries) -> Iterator[Any]:
        for table in tables_in_turn(index, crew.room_to_keep):
            work = functools.partial(stage, options.rarity, table, group)
            for _, parts in crew.stream(work, group.sample_count, SEEDS_PER_TASK):
                yield joined(parts, Hit) if stage is list_hits else np.sum(parts, axis=0)

    files = check_files(index, queries, None, device)
    preparation = Preparation.like(index, options.query_step)
    pieces = files.pieces(preparation.alphabet)
    return iter(Comparing(pieces, preparation, results, exercise_seeds, device, threads))


def count_seed_matches(
    reference: Index | PathLike,
    queries: PathLike | Sequence[PathLike],
    *,
    options: AlignOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> dict[int, int]:
    """How many matches the adaptive seeds of each length have, on both strands.

    If the options fix a seed length, this counts all the matches of each length up to that.
    """
    threads, options = thread_count(threads), options or AlignOptions()
    index = index_for_alignment(reference, threads)
    stage = count_fixed if options.seed_length else count_adaptive
    totals = np.zeros(LENGTHS, object)  # A genome's shortest matches number over 2^63.
    for _, counts in _scan(index, queries, stage, options, device, threads):
        totals += counts.astype(object)
    return {length: total for length, total in enumerate(totals) if total}


def seed_dots(
    index: Index, queries: Any, options: AlignOptions, device: str, threads: int | None
) -> Dots:
    """The hits as points. If they are very many, an even sample of them."""
    dots, stride = Dots(), 1
    dots.reference.add_all(index.names, index.lengths)
    latest, origins = None, np.zeros(0, np.int64)
    for group, hits in _scan(index, queries, list_hits, options, device, thread_count(threads)):
        ours, theirs, strands = group.sequences, index._sequences, group.strands
        if group is not latest:
            latest = group
            origins = dots.query.add_all(ours.names[::strands], ours.lengths[::strands].tolist())
        hits = hits[::stride]
        sequence, target = ours.sequence_of(hits["query"]), theirs.sequence_of(hits["reference"])
        y = hits["query"] - np.asarray(ours.reference.starts)[sequence]
        is_reverse = sequence % strands
        y = origins[sequence // strands] + np.where(is_reverse, ours.lengths[sequence] - y, y)
        x = hits["reference"] - theirs.reference.starts[0] - target
        dots.lines.append(np.stack([x, y, x, y, is_reverse], axis=1))
        if sum(map(len, dots.lines)) > MOST_DOTS:
            dots.lines, stride = [np.concatenate(dots.lines)[::2]], 2 * stride
    return dots
