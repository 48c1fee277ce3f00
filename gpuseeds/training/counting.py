"""Counts what is expected in some alignments, under the rates so far (Baum and Welch's E step)."""

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.schemes import Scores, certainties
from gpuseeds.arrays import Floats, empty_records, zero_records
from gpuseeds.devices.host import call
from gpuseeds.running.threads import map_in_threads
from gpuseeds.scoring.matrices import implied_statistics
from gpuseeds.training.rates import Counts, Ratios
from gpuseeds_kernels.alignment.state import Comparison
from gpuseeds_kernels.language.primitives import TILE
from gpuseeds_kernels.training.counts import BAND, Gaps, Row, Scratch, Table, count_expected

SHARES = 8
"""Whatever the threads, so that sums are always taken in one order."""


def _true_letters(scores: Scores) -> Floats:
    """By grade and the letter that was read, the chance of each true letter."""
    same = np.eye(scores.matrix.size)
    if not scores.options.uses_qualities:
        return same[None]
    frequencies = implied_statistics(scores.matrix).query_frequencies
    sure = certainties(frequencies)[:, :, None]
    return np.asarray(sure * same + (1 - sure) * frequencies)


def _weights(by_grade: Floats, ratios: Ratios, has_reverse: bool) -> Table:
    if has_reverse:
        by_grade = np.concatenate([by_grade, by_grade[:, ::-1, ::-1]])
    pairs, size = np.full((len(by_grade), 2, TILE, TILE), ratios.pairs.min()), len(ratios.pairs)
    pairs[:, 0, :size, :size] = by_grade
    gaps = empty_records(1, Gaps)
    gaps["first_deleted"], gaps["first_inserted"] = ratios.first_gapped
    gaps["next_deleted"], gaps["next_inserted"] = ratios.next_gapped
    return Table(pairs.ravel(), gaps)


def _count(comparison: Comparison, found: Alignments, weights: Table) -> tuple[Floats, Floats]:
    spans = [ends - begins for begins, ends in (found.query_ranges, found.reference_ranges)]
    rows, columns = (int(each.max(initial=0)) + 2 for each in spans)
    by_column = np.empty(columns, np.uint8), np.empty(columns), np.empty(columns)
    scratch = Scratch(
        empty_records(rows, Row), np.empty(rows * (2 * BAND + 1) + columns), *by_column
    )
    pairs, gaps = np.zeros(len(weights.pairs)), zero_records(1, Gaps)
    call(count_expected, comparison, found.lists, weights, scratch, Table(pairs, gaps))
    return pairs, np.concatenate([gaps["first_deleted"], gaps["first_inserted"]], dtype=float)


def expected_counts(
    scores: Scores, comparison: Comparison, found: Alignments, ratios: Ratios, threads: int
) -> Counts:
    true_letters, size = _true_letters(scores), scores.matrix.size
    by_grade = true_letters @ ratios.pairs.T
    weights = _weights(by_grade, ratios, scores.reverse_grade > 0)
    shares = (found.take(np.arange(first, found.size, SHARES)) for first in range(SHARES))
    parts = map_in_threads(lambda share: _count(comparison, share, weights), shares, threads)
    pairs, openings = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    seen = pairs.reshape(-1, len(by_grade), 2, TILE, TILE)[:, :, 0, :size, :size]
    seen = seen[0] + seen[1:, :, ::-1, ::-1].sum(axis=0)
    substitutions = np.einsum("gsr,gst->rt", seen / by_grade, true_letters) * ratios.pairs
    letters = [
        (ends - begins).sum() for begins, ends in (found.reference_ranges, found.query_ranges)
    ]
    return Counts(substitutions, pairs.sum(), openings, letters - pairs.sum(), found.size)
