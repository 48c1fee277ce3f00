"""From seeds to gapless alignments."""

from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Integers, Records, joined, joined_integers, order_by
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.seeding import SEEDS_PER_TASK, grow
from gpuseeds.devices.base import Device
from gpuseeds.index.model import IndexContents
from gpuseeds.index.volumes import tables_in_turn
from gpuseeds.scoring.matrices import Matrix
from gpuseeds_kernels.alignment.screening import TILE_CELLS, drop_repeats, keep_hits, screen_hits
from gpuseeds_kernels.alignment.segments import extend_diagonals
from gpuseeds_kernels.alignment.state import Comparison, Segment
from gpuseeds_kernels.index.lookups import Hit, Samples, list_crowded, list_hits
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.language import Array

DIAGONALS_PER_TASK = 1 << 13


class SeedRule(NamedTuple):
    rarity: tuple[int, int]
    depth: int  # A seed that matches so far has hits even if it is too frequent:
    is_exhaustive: bool  # all of them, or a sample.
    telling_length: int  # One that matches so far, and has no hits, is worth another look.


def screen(device: Device, comparison: Comparison, hits: Array[Hit]) -> None:
    workers, cells = device.tiles(len(hits), TILE_CELLS)
    device.launch(screen_hits, workers, comparison, hits, workers, cells)


def _screened_hits(
    crew: Crew, comparison: Comparison, samples: Samples, rule: SeedRule, table: Table, gains: bool
) -> list[tuple[Records[Hit], Integers]]:
    def work(device: Device, part: range) -> tuple[Records[Hit], Integers]:
        numbers = range(max(part.start - 1, 0), part.stop)
        count, first = len(numbers), part.start - numbers.start
        with device.stage("seeds"):
            seeds = grow(device, table, samples, numbers, rule.rarity)
            hits = device.lists(list_hits, count, device.keep(table), seeds, *rule[1:3])
            crowded = device.lists(list_crowded, count, seeds, rule.telling_length)
        with device.stage("screening"):
            device.launch(drop_repeats, count, hits, first, gains)
            screen(device, device.keep(comparison), hits.items)
            kept = device.lists(keep_hits, count, hits)
            return device.fetch(kept.items), device.fetch(crowded.items)

    return crew.map(work, int(np.asarray(samples.firsts)[-1]), SEEDS_PER_TASK)


def _segments(crew: Crew, comparison: Comparison, hits: Records[Hit]) -> Records[Segment]:
    diagonals = hits["reference"] - hits["query"]
    order = order_by(diagonals, hits["query"])
    hits, diagonals = hits.take(order), diagonals[order]
    starts = np.append(np.flatnonzero(np.diff(diagonals, prepend=diagonals[:1] - 1)), len(hits))
    del order, diagonals

    def work(device: Device, part: range) -> Records[Segment]:
        with device.stage("gapless"):
            ours = device.upload(hits[starts[part.start] : starts[part.stop]])
            segments = device.empty(len(ours), Segment)
            device.launch(extend_diagonals, len(ours), device.keep(comparison), ours, segments)
            found = device.fetch(segments)
        return found.take(np.flatnonzero(found["score"]))

    return joined(crew.map(work, len(starts) - 1, DIAGONALS_PER_TASK), Segment)


def find_segments(
    crew: Crew,
    index: IndexContents,
    matrix: Matrix,
    comparison: Comparison,
    samples: Samples,
    rule: SeedRule,
) -> tuple[Records[Segment], Integers]:
    """In order of diagonal and position. Also where the seeds start that are worth another look."""
    parts = []
    for table in tables_in_turn(index, crew.room_to_keep):
        groups = np.asarray(table.suffixes.pattern.digits)[: matrix.size]
        first_pair_gains = bool((matrix.scores[groups[:, None] == groups] > 0).all())
        parts += _screened_hits(crew, comparison, samples, rule, table, first_pair_gains)
    crowded = np.unique(joined_integers([positions for _, positions in parts]))
    hits = joined([hits for hits, _ in parts], Hit)
    del parts
    return _segments(crew, comparison, hits), crowded
