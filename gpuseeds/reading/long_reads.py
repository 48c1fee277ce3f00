"""Reads that are too long to map. A stray one is left unmapped, and a file of them is refused."""

import logging

import numpy as np

from gpuseeds.arrays import as_records
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.reads import LONGEST_READ

log = logging.getLogger(__name__)

ADVICE = "for long reads and contigs use 'gpuseeds train' and 'gpuseeds align --split'"


def count_long(batch: Reads) -> int:
    return int(np.count_nonzero(as_records(batch.entries)["length"] > LONGEST_READ))


def refusal_of(sample: Reads) -> tuple[int, str] | None:
    """If most of the input's first reads are too long: the first such, and what to say of it."""
    if 2 * count_long(sample) <= len(sample.entries):
        return None
    lengths = as_records(sample.entries)["length"]
    first = int(np.argmax(lengths > LONGEST_READ))
    limit = f"its {lengths[first]:,} bases are over the limit of {LONGEST_READ:,}"
    doubt = " (or are reads and reference swapped?)" * int(lengths[first] > 3 * LONGEST_READ)
    return first, f"{limit}, as most reads here are; {ADVICE}{doubt}"


def warn_of_long(source: str, count: int) -> None:
    if count:
        reads = "1 read is" if count == 1 else f"{count:,} reads are"
        limit = f"over the limit of {LONGEST_READ:,} bases"
        log.warning("%s: %s %s, and left unmapped; %s", source, reads, limit, ADVICE)
