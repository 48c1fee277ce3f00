"""Counts seed matches by length, and lists them for a dot plot."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.arrays import (
    Integers,
    joined,
    joined_integers,
)
from gpuseeds.comparing.course import Comparing, check_files
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.inputs import QueryFiles
from gpuseeds.comparing.queries import Preparation, Queries
from gpuseeds.comparing.seeding import SEEDS_PER_TASK, list_hits
from gpuseeds.devices.base import Device
from gpuseeds.devices.payoff import COUNTING, Load, bytes_in_files
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import open_text
from gpuseeds.index.model import Index, IndexContents, ReferenceLike, contents_of
from gpuseeds.index.opening import index_for_alignment
from gpuseeds.index.volumes import tables_in_turn
from gpuseeds.plots.dot_lines import Dots
from gpuseeds.running.cores import thread_count
from gpuseeds.seeds.exercise import exercise_seeds
from gpuseeds.seeds.stages import LENGTHS, count_adaptive, count_fixed
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.index.suffixes import Table

Part = TypeVar("Part")

MOST_DOTS = 1 << 20


def _scan(
    index: IndexContents,
    files: QueryFiles,
    stage: Callable[[tuple[int, int], Table, Queries, Device, range], Part],
    gather: Callable[[list[Part]], Part],
    options: AlignOptions,
    device: str,
    threads: int,
) -> Iterator[tuple[Queries, Part]]:
    """A stage's results for each stretch of the queries, gathered from its parts."""

    def results(crew: Crew, group: Queries) -> Iterator[Part]:
        for table in tables_in_turn(index, crew.room_to_keep):
            work = functools.partial(stage, options.rarity, table, group)
            for _, parts in crew.stream(work, group.sample_count, SEEDS_PER_TASK):
                yield gather(parts)

    preparation = Preparation.like(index, options.query_step)
    pieces = files.pieces(preparation.alphabet)
    load = Load(COUNTING, bytes_in_files(files.paths), index)
    return iter(Comparing(pieces, preparation, results, exercise_seeds, load, device, threads))


def count_seed_matches(
    reference: ReferenceLike,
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
    files, gather = (
        check_files(Index(index), queries, device),
        functools.partial(np.sum, axis=0),
    )
    for _, counts in _scan(index, files, stage, gather, options, device, threads):
        totals += counts.astype(object)
    return {length: total for length, total in enumerate(totals) if total}


def _counts_by_query(
    index: IndexContents, lengths: range, crew: Crew, group: Queries
) -> Iterator[bytes]:
    def count(table: Table, samples: range, device: Device, part: range) -> Integers:
        numbers = samples[part.start : part.stop]
        return count_fixed((lengths[-1], 0), table, group, device, numbers).astype(object)

    names, firsts = group.sequences.raw_names, np.asarray(group.samples.firsts).tolist()
    for first in range(0, len(names), group.strands):
        samples, totals = (
            range(firsts[first], firsts[first + group.strands]),
            np.zeros(LENGTHS, object),
        )
        for table in index.tables:
            totals += sum(
                crew.map(functools.partial(count, table, samples), len(samples), SEEDS_PER_TASK)
            )
        rows = (b"%d\t%d" % (length, totals[length]) for length in lengths if totals[length])
        yield b"\n".join([names[first], *rows, b"\n"])


def write_match_counts(
    reference: Index,
    queries: Sequence[PathLike],
    output: PathLike,
    options: AlignOptions,
    device: str,
    threads: int | None,
) -> None:
    """How many matches of each length each query has, as `lastal -j0` writes them."""
    index, files = contents_of(reference), check_files(reference, queries, device, output)
    lengths = range(options.min_seed_length or 1, (options.max_seed_length or LENGTHS - 1) + 1)
    preparation = Preparation.like(index, options.query_step)
    if options.strand is not None:
        preparation = replace(preparation, seeded_strands=options.strand)
    results = functools.partial(_counts_by_query, index, lengths)
    work = preparation, results, exercise_seeds
    load = Load(COUNTING, bytes_in_files(files.paths), index)
    pieces = files.pieces(preparation.alphabet)
    with open_text(output) as sink:
        sink.write(b"# length\tcount\n")
        for _, text in Comparing(pieces, *work, load, device, thread_count(threads)):
            sink.write(text)
        index.check_intact()


def seed_dots(
    reference: Index,
    queries: Sequence[PathLike],
    options: AlignOptions,
    device: str,
    threads: int | None,
) -> Dots:
    """The hits as points. If they are very many, an even sample of them."""
    dots, stride, index = Dots(), 1, contents_of(reference)
    dots.reference.add_all(reference.names, reference.lengths)
    files, gather = (
        check_files(reference, queries, device),
        functools.partial(joined, kind=Hit),
    )
    latest, origins = None, joined_integers([])
    for group, hits in _scan(
        index, files, list_hits, gather, options, device, thread_count(threads)
    ):
        ours, theirs, strands = group.sequences, index.sequences, group.strands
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
