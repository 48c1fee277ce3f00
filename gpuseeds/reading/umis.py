"""Looks for UMIs at the ends of reads' names."""

import logging

import numpy as np

from gpuseeds.arrays import Integers
from gpuseeds.devices.host import call
from gpuseeds.errors import excerpt
from gpuseeds.reading.batches import name_in
from gpuseeds_kernels.formats.read_names import measure_umis
from gpuseeds_kernels.mapping.batch import Reads

log = logging.getLogger(__name__)

NO_UMI = "its name does not end in a UMI, like :ACGTAC, :ACG+TAC or _ACGTAC, for --umi-in-name"
SAMPLED, LEAST_VARIETY = 400, 0.1
"""Of so many names, this share must end differently. A sample's barcode is nearly always alike."""


def _lengths(batch: Reads) -> Integers:
    call(measure_umis, batch.data, batch.entries, lengths := np.empty(len(batch.entries), np.int64))
    return lengths


def first_without_umi(batch: Reads) -> int | None:
    lacking = np.flatnonzero(_lengths(batch) == 0)
    return int(lacking[0]) if len(lacking) else None


def hint_at_umis(source: str, sample: Reads) -> None:
    lengths = _lengths(sample)[:SAMPLED].tolist()
    umis = {name_in(sample, i)[-length:] for i, length in enumerate(lengths) if length}
    if all(lengths) and len(umis) > max(LEAST_VARIETY * len(lengths), 1):
        log.warning(
            "%s: names like %s seem to end in a UMI; without --umi-in-name, reads of different "
            "molecules are marked as duplicates",
            source,
            excerpt(name_in(sample, 0)),
        )
