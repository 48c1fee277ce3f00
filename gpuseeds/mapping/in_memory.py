"""Maps reads that are in memory."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gpuseeds.devices.payoff import MAPPING, Load, bytes_in_records
from gpuseeds.devices.selection import select_devices
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import ReferenceLike
from gpuseeds.mapping import inserts
from gpuseeds.mapping.alts import find_alts
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.mapper import Mapper, index_for_reads
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.pooling import ReadPool
from gpuseeds.mapping.stats import empty_tally
from gpuseeds.mapping.trimming import Trimmer
from gpuseeds.reading.batches import batch_of
from gpuseeds.reading.long_reads import count_long, warn_of_long
from gpuseeds.reading.objects import Sequences, named_sequences
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import in_order
from gpuseeds.writing.formatter import Formatter
from gpuseeds_kernels.formats import bam
from gpuseeds_kernels.mapping.batch import Reads


class Read(NamedTuple):
    """A single read, or a pair. Plain tuples do as well."""

    name: str
    sequence: str
    mate: str | None = None


@dataclass(frozen=True, kw_only=True)
class Alignment:
    reference: str
    start: int
    """Zero-based."""
    is_reverse: bool
    cigar: str
    """Along the reference, with soft clips."""
    mapq: int
    score: int
    edits: int
    kind: str
    """primary, supplementary or secondary."""


@dataclass(frozen=True, kw_only=True)
class MappedRead:
    name: str
    alignments: tuple[Alignment, ...]
    """The primary one first. There is none if the read is unmapped."""
    mate_alignments: tuple[Alignment, ...]
    is_proper: bool


def _alignment(fields: list[str]) -> Alignment:
    flags, tags = int(fields[1]), {tag[:2]: tag[5:] for tag in fields[11:]}
    kinds = {0: "primary", bam.SUPPLEMENTARY_FLAG: "supplementary", bam.SECONDARY_FLAG: "secondary"}
    return Alignment(
        reference=fields[2],
        start=int(fields[3]) - 1,
        is_reverse=bool(flags & bam.REVERSE),
        cigar=fields[5],
        mapq=int(fields[4]),
        score=int(tags["AS"]),
        edits=int(tags["NM"]),
        kind=kinds[flags & (bam.SUPPLEMENTARY_FLAG | bam.SECONDARY_FLAG)],
    )


def _results(reads: list[Read], text: bytes) -> Iterator[MappedRead]:
    templates: list[list[list[str]]] = []
    for fields in (line.split("\t") for line in text.decode(errors="replace").split("\n")[:-1]):
        if not int(fields[1]) & (bam.SECOND | bam.SUPPLEMENTARY_FLAG | bam.SECONDARY_FLAG):
            templates.append([])
        templates[-1].append(fields)
    for read, records in zip(reads, templates, strict=True):
        mapped = [each for each in records if not int(each[1]) & bam.UNMAPPED]
        yield MappedRead(
            name=read.name,
            alignments=tuple(_alignment(each) for each in mapped if not int(each[1]) & bam.SECOND),
            mate_alignments=tuple(_alignment(each) for each in mapped if int(each[1]) & bam.SECOND),
            is_proper=bool(int(records[0][1]) & bam.PROPER),
        )


def _stretches(reads: Iterable[Read]) -> Iterator[tuple[int, list[Read]]]:
    """Each with its number of reads before it. A pair counts as two, and goes with its second."""
    first, count = 0, 0
    stretch: list[Read] = []
    for read in reads:
        size = 1 if read.mate is None else 2
        if (count + size - 1) // inserts.STRETCH_READS > (
            count - 1
        ) // inserts.STRETCH_READS and stretch:
            yield first, stretch
            first, stretch = count, []
        stretch.append(read)
        count += size
    yield first, stretch


def map_reads(
    reference: ReferenceLike,
    reads: Sequences,
    *,
    options: MapOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> Iterator[MappedRead]:
    """One result for each read or pair, in order, and the same as from files.

    Reads are taken some tens of thousands ahead of the results.
    """
    threads, options = thread_count(threads), options or MapOptions()
    alts = find_alts(index := index_for_reads(reference, options, threads), options)
    templates = itertools.starmap(Read, named_sequences(reads, "read", most=2))
    stretches, done = _stretches(templates), 0
    load = Load(MAPPING, bytes_in_records(reads), index)
    devices = select_devices(device, threads, exercise_mapping, load)
    mapper, trimmer = Mapper(index, options, ReadPool(devices, threads), alts), Trimmer(options)
    formatter = Formatter(
        index.sequences.targets, SamOptions(soft_clip_supplementary=True), alts, options.bisulfite
    )

    def take(count: int) -> list[tuple[int, list[Read], Reads]]:
        nonlocal done
        taken = []
        for first_number, stretch in itertools.islice(stretches, count):
            taken.append((first_number, stretch, batch := trimmer.trim(batch_of(stretch, done))))
            warn_of_long(f"reads {done + 1:,} to {done + len(stretch):,}", count_long(batch))
            done += len(stretch)
        return taken

    def work(_: int, item: tuple[int, list[Read], Reads]) -> tuple[list[Read], bytes]:
        first_number, stretch, batch = item
        parts, unused = mapper.map(batch, first_number), empty_tally(0).mismatches
        return stretch, b"".join(
            text.data for part in parts for text in formatter.format(*part, unused)
        )

    def results(taken: list[tuple[int, list[Read], Reads]]) -> Iterator[MappedRead]:
        while taken:
            texts: list[tuple[list[Read], bytes]] = []
            index.check_intact()
            in_order(range(len(taken)), taken, work, texts.append, turn=mapper.pool.turn)
            index.check_intact()
            yield from itertools.chain.from_iterable(itertools.starmap(_results, texts))
            taken = take(len(devices))

    def samples() -> Iterator[Reads]:
        while taken := take(1):
            sampled.extend(taken)
            yield taken[0][2]

    sampled: list[tuple[int, list[Read], Reads]] = []
    mapper.learn_library(samples())
    return results(sampled)
