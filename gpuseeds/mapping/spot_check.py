"""Maps a few of a GPU's reads again on the CPU, and compares."""

from collections.abc import Callable

import numpy as np

from gpuseeds.arrays import Integers, as_integers, as_records, part_of
from gpuseeds.errors import SelfCheckError
from gpuseeds.reading.batches import select
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.state import Placement

EACH_KIND = 4
"""So many reads are taken of each kind, with their mates. Python's share outweighs fewer."""


def _sample(batch: Reads, results: Results) -> Integers:
    """Reads at random, and hard ones, which go through stages that most never reach."""
    reads, spans = as_records(batch.reads), as_records(results.spans)
    found, starts = as_records(results.alignments), as_integers(results.cigars.starts)
    kinds = np.ones(len(spans), bool), spans["count"] != 1
    owners = part_of(found, "placement", Placement)["read"]
    last_rounds = owners[np.argmax(np.diff(owners, prepend=0) < 0) :] if len(owners) else owners
    is_gapped, is_doubtful = np.diff(starts) > 1, found["quality"] < found["quality"].max(initial=0)
    pools = *map(np.flatnonzero, kinds), owners[is_gapped], owners[is_doubtful], last_rounds
    random = np.random.default_rng()
    chosen = np.concatenate([random.choice(pool, EACH_KIND) for pool in pools if len(pool)])
    chosen = np.append(chosen, owners[-1:]).clip(0, len(reads) - 1)  # The very last round's.
    return np.union1d(chosen, chosen + reads["mate"][chosen])


def _outcome(results: Results, read: int) -> list[object]:
    """A read's alignments, without the numbers that depend on the rest of its batch."""
    first, count = results.spans[read]["first"], results.spans[read]["count"]
    starts, operations = map(as_integers, results.cigars)
    alignments = as_records(results.alignments)[first : first + count].copy()
    placements = part_of(alignments, "placement", Placement)
    placements["read"] = placements["partner"] = 0
    cigars = operations[starts[first] : starts[first + count]] if count else operations[:0]
    return [alignments.tolist(), cigars.tolist()]


def check_sample(
    gpu: str,
    batch: Reads,
    results: Results,
    map_on_cpu: Callable[[Reads], list[tuple[Reads, Results]]],
) -> None:
    chosen = _sample(batch, results)
    parts = map_on_cpu(select(batch, chosen))
    expected = [_outcome(found, read) for part, found in parts for read in range(len(part.reads))]
    if [_outcome(results, read) for read in chosen] != expected:
        raise SelfCheckError(gpu, "its results for a sample of the reads")
