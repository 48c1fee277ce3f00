"""What every way of mapping shares: the devices, the insert sizes, and the batches."""

import functools
import logging
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gpuseeds.arrays import Integers, as_records
from gpuseeds.devices.base import Device
from gpuseeds.devices.checking import SpotChecks
from gpuseeds.devices.halving import in_parts
from gpuseeds.errors import IndexFileError
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.reads import halve
from gpuseeds.formats.sequences import excerpt
from gpuseeds.index.model import Index, IndexContents, contents_of
from gpuseeds.index.opening import find_index
from gpuseeds.index.parameters import PRESETS
from gpuseeds.mapping import inserts, tuning
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.rounds import BatchMapping, Target
from gpuseeds.mapping.spot_check import check_sample
from gpuseeds_kernels.mapping.sam import Reads, Results
from gpuseeds_kernels.mapping.settings import Inserts

log = logging.getLogger(__name__)
Result = TypeVar("Result")

BATCH_READS = 16_384
"""On a CPU: large enough to hide Python's share, and small enough to stay in the cache."""
ALT_NAME = re.compile(rb"_(alt|fix)$|_hap\d$|^HLA-|^(CHR_)?HSCHR|^(CHR_)?HG\d+.*_PATCH$")


def index_for_reads(reference: Index | PathLike, threads: int) -> IndexContents:
    if isinstance(reference, Index):
        index = contents_of(reference)
    else:
        index = find_index(reference, "reads", PRESETS["reads"], threads)
    parameters = index.parameters
    if not parameters.by_word or parameters.step > 1 or len(index.tables) > 1:
        raise IndexFileError(
            f"{index.name}: it is not made for mapping reads; "
            "run 'gpuseeds index --preset reads', with one seed and no --step"
        )
    if alts := [name for name in index.sequences.raw_names if ALT_NAME.search(name)]:
        _warn_of_alts(f"{len(alts)}, such as {excerpt(alts[0])}")
    return index


@functools.lru_cache(maxsize=1)
def _warn_of_alts(names: str) -> None:
    """Once, though a batch maps many samples."""
    log.warning(
        "the reference has ALT or patch contigs (%s), which lower MAPQ where they repeat the "
        "primary assembly; use a reference without them",
        names,
    )


class Mapper:
    def __init__(self, index: IndexContents, options: MapOptions, devices: list[Device]) -> None:
        self._index, self._options, self.devices = index, options, devices
        self._target = Target(index.sequences.reference, index.tables[0])
        self._efforts = tuning.efforts_for(options, index.sequences.letter_count)
        self._spot_checks, self.has_pairs = SpotChecks(), False
        given = options.insert_size
        self._use(inserts.given_inserts(given) if given else inserts.FALLBACK)

    @property
    def batch_size(self) -> int:
        return BATCH_READS * min(device.batch_scale for device in self.devices)

    def learn_inserts(self, sample: Reads) -> None:
        """`sample` is the first `inserts.SAMPLE_READS` reads, or all if there are fewer."""
        self.has_pairs = bool(as_records(sample.reads)["mate"].any())
        if not self.has_pairs or self._options.insert_size:
            return
        # With no insert size called proper, each mate has to earn its confidence alone.
        self._use(inserts.NO_PAIRS)
        estimate = inserts.estimate_inserts(self.measure_inserts(sample))
        self._use(sizes := estimate or inserts.FALLBACK)
        found = f"insert size {sizes.mean} ± {sizes.deviation}"
        verdict = found if estimate else "too few pairs to estimate the insert size"
        log.info("%s; pairs from %d to %d are proper", verdict, sizes.low, sizes.high)

    def measure_inserts(self, sample: Reads) -> Integers:
        parts = self._in_parts(self.devices[0], sample, BatchMapping.measure_inserts)
        return np.concatenate([sizes for _, sizes in parts])

    def map(self, device: Device, batch: Reads) -> list[tuple[Reads, Results]]:
        parts = self._in_parts(device, batch, lambda mapping: mapping.map(self._efforts))
        for part in parts:
            with self._spot_checks.turn(device) as is_due:
                if is_due:
                    check_sample(
                        device.name, *part, functools.partial(self.map, self._spot_checks.cpu)
                    )
        return parts

    def _use(self, sizes: Inserts) -> None:
        self.rules = tuning.rules_for(self._options, self._index.sequences.letter_count, sizes)

    def _in_parts(
        self, device: Device, batch: Reads, work: Callable[[BatchMapping], Result]
    ) -> list[tuple[Reads, Result]]:
        def attempt(part: Reads) -> tuple[Reads, Result]:
            target, rules = device.keep((self._target, self.rules))
            return part, work(BatchMapping(device, target, rules, part, self._efforts[0]))

        return in_parts(device, batch, attempt, halve) if len(batch.reads) else []
