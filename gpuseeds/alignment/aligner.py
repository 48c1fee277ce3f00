"""Takes a group of queries through the stages of local alignment."""

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.gapped import LIMITS
from gpuseeds.alignment.options import AlignOptions
from gpuseeds.alignment.rounds import Rounds, without_shared_ends
from gpuseeds.alignment.schemes import scores_for
from gpuseeds.arrays import Records, joined, order_by
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Preparation, Queries
from gpuseeds.comparing.seeding import SEEDS_PER_TASK, look_up
from gpuseeds.devices.base import Device
from gpuseeds.index.model import IndexContents
from gpuseeds.index.volumes import tables_in_turn
from gpuseeds_kernels.alignment.screening import TILE_CELLS, drop_repeats, keep_hits, screen_hits
from gpuseeds_kernels.alignment.segments import extend_diagonals
from gpuseeds_kernels.alignment.state import Comparison, Segment
from gpuseeds_kernels.alignment.xdrop import Limits
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.language import Array

DIAGONALS_PER_TASK = 1 << 13
NO_MASK = np.zeros(0, np.uint32)


class Aligner:
    def __init__(self, index: IndexContents, options: AlignOptions, legs: Limits = LIMITS) -> None:
        self.index, self._options, self._legs = index, options, legs
        self.scores = scores_for(options, index.sequences)
        self.preparation = Preparation.like(index, options.query_step)

    def results(self, crew: Crew, queries: Queries) -> list[Alignments]:
        """By query, and the best first."""
        comparison = self._comparison(queries)
        hits = [
            part
            for table in tables_in_turn(self.index, crew.room_to_keep)
            for part in self._screened_hits(crew, comparison, queries, table)
        ]
        segments = _segments(crew, comparison, joined(hits, Hit))
        del hits
        found = Rounds(crew, comparison, self.scores.final_drop, segments, self._legs).run()
        found = without_shared_ends(crew, found)
        first = found.first_blocks
        query = queries.sequence_of(first["query"]) // queries.strands
        merit = -found.summaries["score"]
        return [found.take(order_by(query, merit, first["query"], first["reference"]))]

    def _comparison(self, queries: Queries) -> Comparison:
        theirs, ours = self.index.sequences, queries.sequences
        is_masked = self.preparation.mask != "none" and self._options.mask_extensions
        masks = (theirs.lower, ours.lower) if is_masked else (NO_MASK, NO_MASK)
        texts = theirs.reference, ours.reference
        return Comparison(*texts, masks[0], masks[1], self.scores.scheme)

    def _screened_hits(
        self, crew: Crew, comparison: Comparison, queries: Queries, table: Table
    ) -> list[Records[Hit]]:
        groups = np.asarray(table.suffixes.pattern.digits)[: self.scores.matrix.size]
        first_pair_gains = bool((self.scores.matrix.scores[groups[:, None] == groups] > 0).all())

        def work(device: Device, part: range) -> Records[Hit]:
            numbers = range(max(part.start - 1, 0), part.stop)
            hits = look_up(device, table, queries.samples, numbers, self._options.rarity)
            with device.stage("screening"):
                first = part.start - numbers.start
                device.launch(drop_repeats, len(numbers), hits, first, first_pair_gains)
                screen(device, device.keep(comparison), hits.items)
                return device.fetch(device.lists(keep_hits, len(numbers), hits).items)

        return crew.map(work, queries.sample_count, SEEDS_PER_TASK)


def screen(device: Device, comparison: Comparison, hits: Array[Hit]) -> None:
    workers, cells = device.tiles(len(hits), TILE_CELLS)
    device.launch(screen_hits, workers, comparison, hits, workers, cells)


def _segments(crew: Crew, comparison: Comparison, hits: Records[Hit]) -> Records[Segment]:
    """In order of diagonal and position."""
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
