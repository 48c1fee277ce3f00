"""Batches of reads: packing them, making one from strings, and cutting them up."""

import itertools
from collections.abc import Sequence

import numpy as np

from gpuseeds.arrays import (
    Bytes,
    Integers,
    Records,
    as_records,
    bytes_of,
    empty_records,
    zero_records,
)
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.blocks import Block
from gpuseeds.formats.letters import SPELLING
from gpuseeds.formats.names import BAD_NAME
from gpuseeds.reading.long_reads import refusal_of
from gpuseeds.reading.sniffing import looks_like_protein
from gpuseeds_kernels.mapping import reads as routines
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.reads import FAULT_BITS
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.records import Entry
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, WORD_LETTERS, Text


def split(batch: Reads, size: int) -> list[Reads]:
    """Cut a batch into parts of about `size` reads, keeping mates together."""
    cuts = [0]
    while cuts[-1] < len(batch.reads):
        cut = min(cuts[-1] + size, len(batch.reads))
        cuts.append(cut + int(batch.reads[cut - 1]["mate"] > 0))
    return [select(batch, slice(begin, end)) for begin, end in itertools.pairwise(cuts)]


def halve(batch: Reads) -> list[Reads]:
    return split(batch, len(batch.reads) // 2 or 1)


def select(batch: Reads, which: slice | Integers) -> Reads:
    entries, reads = as_records(batch.entries), as_records(batch.reads)
    return batch._replace(entries=entries[which], reads=reads[which])


def name_in(batch: Reads, i: int) -> bytes:
    entry = as_records(batch.entries)[i]
    return bytes_of(batch.data)[entry["title"] :][: entry["name_length"]].tobytes()


def pack(data: Bytes, entries: Records[Entry], reads: Records[Read]) -> tuple[Reads, int]:
    """The packed batch, and a fault as the routines give it."""
    words = call(routines.count_words, entries)
    blocks = np.zeros(words * WORD_LETTERS // BLOCK_LETTERS + 1, np.uint8)
    text = Text(np.zeros(words, np.int64), np.zeros(words, np.uint32), blocks, 2)
    fault = call(routines.pack_reads, data, entries, SPELLING, text, reads)
    return Reads(data, entries, reads, text), fault


def batch_of(reads: Sequence[tuple[str, str, str | None]], first_number: int = 0) -> Reads:
    """From a name, a sequence and its mate's if there is one. Errors count from a number."""
    parts: list[bytes] = []
    block, owners = Block(), []
    for number, (name, *sequences) in enumerate(reads):
        sequences = sequences[: 1 if sequences[1] is None else 2]
        for sequence in map(str, sequences):
            parts += name.encode(errors="replace"), sequence.encode(errors="replace")
            owners.append(number)
    sizes = np.array(list(map(len, parts)), np.int64)
    starts, entries = block.end + np.cumsum(sizes) - sizes, zero_records(len(owners), Entry)
    block.append(b"".join(parts))
    entries["title"], entries["sequence"], entries["quality"] = starts[::2], starts[1::2], -1
    entries["title_length"] = entries["name_length"] = sizes[::2]
    entries["length"], records = sizes[1::2], empty_records(len(owners), Read)
    call(routines.pair_reads, block.data, entries, routines.SINGLE, records)
    firsts = np.flatnonzero(np.diff(owners) == 0)
    records["mate"][firsts], records["mate"][firsts + 1] = 1, -1
    batch, fault = pack(block.data, entries, records)
    i, kind = divmod(fault, 1 << FAULT_BITS)
    if kind:
        cause = describe_fault(kind, parts[2 * i + 1])
    elif not first_number and (refusal := refusal_of(batch)):
        i, cause = refusal
    else:
        return batch
    raise InputError(f"read {first_number + owners[i] + 1} ({excerpt(parts[2 * i])}): {cause}")


def describe_fault(kind: int, sequence: bytes) -> str:
    if kind == routines.BAD_NAME:
        return BAD_NAME
    if kind == routines.BAD_QUALITY:
        return "a quality is outside the range '!' to '~'"
    if looks_like_protein(sequence):
        return "this looks like protein, and reads must be DNA"
    letter = next(byte for byte in sequence if not SPELLING[byte])
    return f"{chr(letter)!a} is not a nucleotide"
