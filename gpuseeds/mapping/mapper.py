"""What every way of mapping shares: the devices, the insert sizes, and the batches."""

import functools
import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Flags, Integers, as_records, joined_integers
from gpuseeds.devices.base import Device
from gpuseeds.devices.checking import SpotChecks
from gpuseeds.devices.halving import in_parts
from gpuseeds.errors import IndexFileError
from gpuseeds.index.model import Index, IndexContents, ReferenceLike, contents_of
from gpuseeds.index.opening import find_index
from gpuseeds.index.parameters import PRESETS
from gpuseeds.mapping import inserts, tuning
from gpuseeds.mapping.alts import NO_ALTS
from gpuseeds.mapping.library import Library
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.pooling import ReadPool
from gpuseeds.mapping.rounds import BatchMapping
from gpuseeds.mapping.spot_check import check_sample
from gpuseeds.mapping.target import target_of
from gpuseeds.reading.batches import halve, select, split
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.settings import Effort, Inserts

log = logging.getLogger(__name__)

LEAST_TURNS = 8
"""A batch is no larger than would have given each thread so many turns by then."""


class Sample(NamedTuple):
    parts: list[tuple[Reads, Results]]
    sizes: Integers  # Of its pairs that have a clear place.


def index_for_reads(reference: ReferenceLike, options: MapOptions, threads: int) -> IndexContents:
    preset = "bisulfite" if options.bisulfite else "reads"
    if isinstance(reference, Index):
        index = contents_of(reference)
    else:
        index = find_index(reference, preset, PRESETS[preset], threads)
    parameters = index.parameters
    is_suited = parameters.by_word and parameters.bisulfite == options.bisulfite
    if not is_suited or parameters.step > 1 or len(index.tables) > 1:
        other = ", or give --bisulfite" if parameters.bisulfite else ""
        raise IndexFileError(
            f"{index.name}: it is not made for mapping {'bisulfite ' * options.bisulfite}reads; "
            f"run 'gpuseeds index --preset {preset}', with one seed and no --step{other}"
        )
    if parameters.has_pieces and not len(index.cuts) and not isinstance(reference, Index):
        log.info(
            "%s is of an older format; 'gpuseeds index' makes one that maps faster", index.name
        )
    return index


def _unlinked(batch: Reads) -> Reads:
    reads = as_records(batch.reads).copy()
    reads["mate"] = 0
    return batch._replace(reads=reads)


class Mapper:
    def __init__(
        self, index: IndexContents, options: MapOptions, pool: ReadPool, alts: Bytes = NO_ALTS
    ) -> None:
        self.pool, self._options, self._letters = pool, options, index.sequences.letter_count
        self._target = target_of(index, alts, pool.cores)
        self._spot_checks = SpotChecks()
        self.library = Library(options.insert_size)

    def batch_ends(self, sampled: int) -> Iterator[int]:
        """The numbers of reads after which batches end, past so many sampled stretches.

        They hold whole stretches. On CPUs they start small, so that a short run keeps all busy.
        """
        stretch = inserts.STRETCH_READS
        end = sampled * stretch
        while True:
            size = self.pool.batch_reads
            if not self.pool.devices[0].hides_latency:
                size = min(size, end // (LEAST_TURNS * self.pool.threads))
            yield (end := end + max(size // stretch, 1) * stretch)

    @property
    def _efforts(self) -> list[Effort]:
        efforts = tuning.efforts_for(self._options, self._letters, self.library.error_rate)
        return efforts[self.library.clear_share < tuning.WORTH_A_FIRST_ROUND :]

    def _sample(self, stretch: Reads, spacing: int = 1) -> Sample:
        """Some of a stretch, mapped in one round with no size called proper."""
        quick = self._efforts[0]._replace(max_rescues=0, is_last=True)
        sample = select(stretch, inserts.every_nth(stretch, 0, spacing))
        with self.pool.borrowed() as device:
            parts = self._map(device, sample, inserts.NO_PAIRS, [quick])
        return Sample(parts, inserts.plausible(inserts.sizes_in(parts)))

    def _samples(self, stretches: Iterator[Reads]) -> Iterator[Sample]:
        """Of whole stretches, as many at once as there are devices."""
        count = len(self.pool.devices)
        while some := list(itertools.islice(stretches, count)):
            yield from map_in_threads(self._sample, some, count)

    def learn_library(self, stretches: Iterable[Reads]) -> None:
        """From half of the first stretch, or from as many whole ones as hold enough pairs."""
        library, rest = self.library, itertools.islice(stretches, inserts.MOST_SAMPLED)
        first = next(rest)
        has_mates = bool(as_records(first.reads)["mate"].any())
        library.has_pairs = has_mates and not self._options.maps_mates_alone
        wants_inserts = library.has_pairs and not library.is_given
        parts, sizes = self._sample(first, spacing=2)
        if wants_inserts and len(sizes) < inserts.AMPLE_PAIRS:
            parts, sizes = self._sample(first)
            later = self._samples(rest)
            while len(sizes) < inserts.ENOUGH_PAIRS and (sample := next(later, None)):
                parts, sizes = sample.parts, joined_integers([sizes, sample.sizes])
        library.learn_error_rate(parts, tuning.scoring_for(self._options))
        if wants_inserts:
            library.learn_inserts(sizes)

    def map(
        self, batch: Reads, first_number: int = 0, share: Flags | None = None
    ) -> list[tuple[Reads, Results]]:
        """Map whole stretches, or only a share of their reads. Call it in a `pool.turn`."""
        library, mates = self.library, as_records(batch.reads)["mate"]

        def map_some(reads: Integers | None, sizes: Inserts) -> list[tuple[Reads, Results]]:
            chosen = batch if reads is None else select(batch, reads)
            work = functools.partial(self._map, sizes=sizes, efforts=self._efforts)
            return self.pool.map(chosen, (self, sizes), work)

        if library.is_given or self._options.maps_mates_alone or not mates.any():
            return map_some(None if share is None else np.flatnonzero(share), library.usual)
        probes = inserts.every_nth(batch, first_number, inserts.PROBE_SPACING)
        # Nearly always the usual sizes hold, and then the probes need no mapping of their own.
        is_whole = share is None and library.is_uniform
        parts = map_some(None if is_whole else probes, library.usual)
        sizes = inserts.sizes_in(parts)[probes if is_whole else slice(None)]
        stretches = (first_number + np.arange(len(mates)) + (mates > 0)) // inserts.STRETCH_READS
        numbers = range(stretches[0], stretches[-1] + 1)
        by_stretch = np.split(sizes, stretches[probes].searchsorted(numbers[1:]))
        found = dict(zip(numbers, map(library.inserts_in, numbers, by_stretch), strict=True))
        if is_whole and set(found.values()) == {library.usual}:
            return parts
        parts = []
        for there, alike in itertools.groupby(found, found.__getitem__):
            is_wanted = np.isin(stretches, list(alike)) & (True if share is None else share)
            parts += map_some(np.flatnonzero(is_wanted), there)
        return parts

    def _map(
        self, device: Device, batch: Reads, sizes: Inserts, efforts: Sequence[Effort]
    ) -> list[tuple[Reads, Results]]:
        rules = tuning.rules_for(self._options, self._letters, sizes, self.library.error_rate)

        def attempt(part: Reads) -> tuple[Reads, Results]:
            target, kept = device.keep((self._target, rules))
            reads = _unlinked(part) if self._options.maps_mates_alone else part
            return part, BatchMapping(device, target, kept, reads, efforts[0]).map(efforts)

        pieces = split(batch, self.pool.most_reads)
        parts = [part for piece in pieces for part in in_parts(device, piece, attempt, halve)]
        for part in parts:
            with self._spot_checks.turn(device) as is_due:
                if is_due:
                    on_cpu = functools.partial(
                        self._map, self._spot_checks.cpu, sizes=sizes, efforts=efforts
                    )
                    check_sample(device.name, *part, on_cpu)
        return parts
