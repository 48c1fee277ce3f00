"""Maps a few of a GPU's reads again on the CPU, and compares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuseeds.errors import SelfCheckError
from gpuseeds.formats.reads import select
from gpuseeds_kernels.host.sam import Reads, Results

EACH_KIND = 4
"""So many reads are taken of each kind, with their mates. Python's share outweighs fewer."""


def _sample(batch: Any, results: Any) -> Any:
    """Reads at random, and hard ones, which go through stages that most never reach."""
    reads, (spans, found, (starts, _)) = batch.reads, results
    kinds = np.ones(len(spans), bool), spans["count"] != 1
    owners = found["placement"]["read"]
    last_rounds = owners[np.argmax(np.diff(owners, prepend=0) < 0) :] if len(owners) else owners
    is_gapped, is_doubtful = np.diff(starts) > 1, found["quality"] < found["quality"].max(initial=0)
    pools = *map(np.flatnonzero, kinds), owners[is_gapped], owners[is_doubtful], last_rounds
    random = np.random.default_rng()
    chosen = np.concatenate([random.choice(pool, EACH_KIND) for pool in pools if len(pool)])
    chosen = np.append(chosen, owners[-1:]).clip(0, len(reads) - 1)  # The very last round's.
    return np.union1d(chosen, chosen + reads["mate"][chosen])


def _outcome(results: Any, read: int) -> list[Any]:
    """A read's alignments, without the numbers that depend on the rest of its batch."""
    spans, found, (starts, operations) = results
    first, count = spans[read].item()
    alignments = found[first : first + count].copy()
    alignments["placement"]["read"] = alignments["placement"]["partner"] = 0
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
