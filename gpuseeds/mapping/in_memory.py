"""Maps reads that are in memory."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gpuseeds.arrays import Bytes
from gpuseeds.devices.base import Device
from gpuseeds.devices.selection import select_devices
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.reads import batch_of, split
from gpuseeds.formats.sam import SamFormatter, SamOptions
from gpuseeds.index.model import Index
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.inserts import SAMPLE_READS
from gpuseeds.mapping.mapper import Mapper, index_for_reads
from gpuseeds.mapping.options import MapOptions
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import in_order
from gpuseeds_kernels.mapping import sam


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
    kinds = {0: "primary", sam.SUPPLEMENTARY_FLAG: "supplementary", sam.SECONDARY_FLAG: "secondary"}
    return Alignment(
        reference=fields[2],
        start=int(fields[3]) - 1,
        is_reverse=bool(flags & sam.REVERSE),
        cigar=fields[5],
        mapq=int(fields[4]),
        score=int(tags["AS"]),
        edits=int(tags["NM"]),
        kind=kinds[flags & (sam.SUPPLEMENTARY_FLAG | sam.SECONDARY_FLAG)],
    )


def _results(reads: list[Read], text: bytes) -> Iterator[MappedRead]:
    templates: list[list[list[str]]] = []
    for fields in (line.split("\t") for line in text.decode(errors="replace").split("\n")[:-1]):
        if not int(fields[1]) & (sam.SECOND | sam.SUPPLEMENTARY_FLAG | sam.SECONDARY_FLAG):
            templates.append([])
        templates[-1].append(fields)
    for read, records in zip(reads, templates, strict=True):
        mapped = [each for each in records if not int(each[1]) & sam.UNMAPPED]
        yield MappedRead(
            name=read.name,
            alignments=tuple(_alignment(each) for each in mapped if not int(each[1]) & sam.SECOND),
            mate_alignments=tuple(_alignment(each) for each in mapped if int(each[1]) & sam.SECOND),
            is_proper=bool(int(records[0][1]) & sam.PROPER),
        )


def _take(reads: Iterator[Read], size: int) -> list[Read]:
    """About `size` reads, a pair counting as two."""
    taken: list[Read] = []
    while size > 0 and (read := next(reads, None)):
        taken.append(read)
        size -= 1 if read.mate is None else 2
    return taken


def map_reads(
    reference: Index | PathLike,
    reads: Iterable[Read | tuple[str, str] | tuple[str, str, str | None]],
    *,
    options: MapOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> Iterator[MappedRead]:
    """One result for each read or pair, in order, and the same as from files.

    Reads are taken some tens of thousands ahead of the results.
    """
    threads = thread_count(threads)
    index = index_for_reads(reference, threads)
    source = itertools.starmap(Read, reads)
    first = _take(source, SAMPLE_READS)
    sample = batch_of(first, 0)
    mapper = Mapper(
        index, options or MapOptions(), select_devices(device, threads, exercise_mapping)
    )
    mapper.learn_inserts(sample)
    formatter = SamFormatter(index.sequences.targets, SamOptions(soft_clip_supplementary=True))

    def work(each: Device, part: sam.Reads) -> list[Bytes]:
        return [text for mapped in mapper.map(each, part) for text in formatter.format(*mapped)]

    def results(taken: list[Read], batch: sam.Reads) -> Iterator[MappedRead]:
        done = 0
        while taken:
            texts: list[Bytes] = []
            in_order(mapper.devices, split(batch, mapper.batch_size), work, texts.extend)
            yield from _results(taken, b"".join(text.data for text in texts))
            done += len(taken)
            taken = _take(source, mapper.batch_size * len(mapper.devices))
            batch = batch_of(taken, done)

    return results(first, sample)
