"""The index file, which is mapped into memory as it is. docs/index-format.md describes it."""

import contextlib
import dataclasses
import errno
import hashlib
import itertools
import json
import mmap
import os
import struct
import sys
from typing import Any, NotRequired, TypedDict

import numpy as np
from isal import isal_zlib
from numpy.typing import DTypeLike

from gpuseeds.arrays import AnyArray, Bytes
from gpuseeds.devices.base import arrays_in
from gpuseeds.errors import IndexFileError, InputError
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.files.outputs import open_output
from gpuseeds.index.building import assemble
from gpuseeds.index.model import IndexContents, Source
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.index.stamps import LOADED, Stamp
from gpuseeds.index.volumes import release, volumes_of
from gpuseeds.reading.sniffing import INDEX_MAGIC
from gpuseeds.running.threads import map_in_threads
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sequences.packing import Run
from gpuseeds_kernels.sequences.printing import Strings
from gpuseeds_kernels.sequences.text import Reference, Text

FORMAT_VERSION = 3
NEWER_PARAMETERS = {"bisulfite", "words", "repeats", "defaults"}
"""Version 2 adds these, and version 3 the cuts. An index is written as the first that holds it."""
PREAMBLE = struct.Struct("<8sIII")  # Magic, version, the header's length and its checksum.
ALIGNMENT = 64
SEGMENT = 1 << 24
"""Arrays are checksummed in segments, so that threads can share the work."""

DTYPES: dict[str, DTypeLike] = {
    "letters": np.int64,
    "unknown": np.uint32,
    "blocks": np.uint8,
    "starts": np.int64,
    "name_starts": np.int64,
    "names": np.uint8,
    "runs": dtype_of(Run),
    "lower": np.uint32,
    "entries": np.int64,
    "shared": np.uint8,
    "buckets": np.uint32,
    "cuts": np.uint32,
}
TABLE_ARRAYS = ("entries", "shared", "buckets")


class Header(TypedDict):
    parameters: dict[str, Any]
    source: dict[str, Any] | None
    parts: NotRequired[list[dict[str, Any]]]
    bucket_depths: list[int]
    arrays: dict[str, int]  # Their lengths.
    checksums: list[int]


def is_index_file(path: PathLike) -> bool:
    """By content or, as it may be damaged, by name. A pipe is not looked at."""
    if os.fspath(path) == "-" or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return os.fspath(path).endswith(".gsi") or file.read(len(INDEX_MAGIC)) == INDEX_MAGIC
    except OSError as error:
        raise InputError(f"{display_name(path)}: {error.strerror}") from None


def _sequence_arrays(sequences: SequenceSet) -> dict[str, AnyArray]:
    text, starts = sequences.reference
    parts = (*text[:3], starts, *sequences.name_table, sequences.runs, sequences.lower)
    return dict(zip(DTYPES, arrays_in(parts), strict=False))


def _arrays(index: IndexContents) -> dict[str, AnyArray]:
    arrays = _sequence_arrays(index.sequences)
    for number, table in enumerate(index.tables):
        arrays |= {f"{name}.{number}": getattr(table.suffixes, name) for name in TABLE_ARRAYS}
    return arrays | {"cuts": index.cuts} if len(index.cuts) else arrays


def _segments(array: AnyArray) -> list[Bytes]:
    data = array.view(np.uint8)
    return [data[at : at + SEGMENT] for at in range(0, len(data), SEGMENT)]


def _checksums(arrays: dict[str, AnyArray], has_volumes: bool, threads: int) -> list[int]:
    def checksum(segment: Bytes) -> int:
        value = isal_zlib.crc32(segment)
        if has_volumes:
            release(segment)
        return value

    return map_in_threads(checksum, itertools.chain(*map(_segments, arrays.values())), threads)


def _version_of(header: Header) -> int:
    if "cuts" in header["arrays"]:
        return 3
    return 2 if NEWER_PARAMETERS & header["parameters"].keys() else 1


def save_index(index: IndexContents, path: PathLike, threads: int) -> None:
    arrays = _arrays(index)
    header: Header = {
        "parameters": dataclasses.asdict(index.parameters),
        "source": index.source._asdict() if index.source else None,
        "bucket_depths": [table.suffixes.bucket_depth for table in index.tables],
        "arrays": {name: len(array) for name, array in arrays.items()},
        "checksums": _checksums(arrays, index.has_volumes, threads),
    }
    if index.parts:
        header["parts"] = [each._asdict() for each in index.parts]
    for name in NEWER_PARAMETERS:
        if not header["parameters"][name]:
            del header["parameters"][name]
    encoded, version = json.dumps(header).encode(), _version_of(header)
    preamble = PREAMBLE.pack(INDEX_MAGIC, version, len(encoded), isal_zlib.crc32(encoded))
    with open_output(path) as output:
        output.write(preamble + encoded + bytes(-len(preamble + encoded) % ALIGNMENT))
        for array in arrays.values():
            for segment in _segments(array):
                output.write(segment)
                release(segment)
            output.write(bytes(-array.nbytes % ALIGNMENT))


def _map_file(path: PathLike) -> tuple[mmap.mmap, Stamp]:
    with open(path, "rb") as file:
        if (stamp := Stamp.of(os.fspath(path), file.fileno())).size < PREAMBLE.size:
            raise ValueError("it is truncated")
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # Searches are a little slower without huge pages.
            content.madvise(mmap.MADV_HUGEPAGE)
    return content, stamp


def _read_header(content: mmap.mmap) -> tuple[Header, int]:
    magic, version, length, checksum = PREAMBLE.unpack_from(content)
    if magic != INDEX_MAGIC:
        raise ValueError("it is not a gpuseeds index")
    encoded = content[PREAMBLE.size : PREAMBLE.size + length]
    if version <= FORMAT_VERSION and isal_zlib.crc32(encoded) != checksum:
        raise ValueError("its header is truncated or damaged")
    if version > FORMAT_VERSION or version != _version_of(header := json.loads(encoded)):
        raise ValueError(f"it has format version {version}, which this gpuseeds cannot read")
    return header, PREAMBLE.size + length


def _read_arrays(content: mmap.mmap, header: Header, offset: int) -> dict[str, Any]:
    arrays = {}
    for name, count in header["arrays"].items():
        dtype, offset = np.dtype(DTYPES[name.partition(".")[0]]), offset + -offset % ALIGNMENT
        if offset + count * dtype.itemsize > len(content):
            raise ValueError("it is truncated")
        arrays[name] = np.frombuffer(content, dtype, count, offset)
        offset += count * dtype.itemsize
    if offset + -offset % ALIGNMENT != len(content):
        raise ValueError("it is truncated, or has bytes after its end")
    return arrays


def _rebuild(header: Header, arrays: dict[str, Any], path: str, stamp: Stamp) -> IndexContents:
    fields = header["parameters"]
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    parameters = IndexParameters(**fields)
    alphabet = parameters.alphabet
    text = Text(arrays["letters"], arrays["unknown"], arrays["blocks"], alphabet.letter_bits)
    names = Strings(arrays["name_starts"], arrays["names"])
    reference = Reference(text, arrays["starts"])
    sequences = SequenceSet(alphabet, reference, names, arrays["runs"], arrays["lower"])
    patterns = map(parameters.unrolled, parameters.patterns)
    tables: list[Table] = []
    for volume, pattern in itertools.product(volumes_of(sequences, parameters), patterns):
        own = [arrays[f"{name}.{len(tables)}"] for name in TABLE_ARRAYS]
        depth = header["bucket_depths"][len(tables)]
        suffixes = assemble(parameters.entry_bits, pattern, volume.text, depth, own)
        tables.append(Table(volume.text, suffixes, volume.origin))
    (source, parts), cuts = _sources(header), arrays.get("cuts", np.zeros(0, np.uint32))
    return IndexContents(parameters, sequences, tuple(tables), source, path, stamp, parts, cuts)


def _sources(header: Header) -> tuple[Source | None, tuple[Source, ...]]:
    source = Source(**header["source"]) if header["source"] else None
    return source, tuple(Source(**each) for each in header.get("parts", ()))


def sources_in(path: PathLike) -> tuple[Source, ...]:
    """From the header alone. What is wrong with the file is for `load_index` to say."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        source, parts = _sources(_read_header(_map_file(path)[0])[0])
        return (source,) if source else parts
    return ()


def load_index(path: PathLike, threads: int) -> IndexContents:
    """Kernels trust an index, so all of it is checked. That also brings it into memory."""
    try:
        content, stamp = _map_file(path)
        LOADED[stamp.path] = stamp
        header, offset = _read_header(content)
        arrays = _read_arrays(content, header, offset)
        has_volumes = len(header["bucket_depths"]) > len(header["parameters"]["patterns"])
        if _checksums(arrays, has_volumes, threads) != header["checksums"]:
            raise ValueError("it is damaged")
        return _rebuild(header, arrays, os.fspath(path), stamp)
    except OSError as error:
        if error.errno == errno.ENOMEM:  # Building one in its place would take more still.
            raise MemoryError from None
        raise IndexFileError(f"{display_name(path)}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError) as error:
        advice = "run 'gpuseeds index' on the FASTA file again"
        raise IndexFileError(f"{display_name(path)}: {error}; {advice}") from None


def mapped_bytes(index: IndexContents) -> int:
    """What it takes of the memory that processes share. One that was just built takes none."""
    return index.stamp.size if index.stamp else 0


def fingerprint(index: IndexContents) -> str:
    """Tells apart indexes of other sequences or seeds, but not the versions of one."""
    arrays = _sequence_arrays(index.sequences)
    parameters = index.parameters
    identity = parameters.patterns, parameters.mask, parameters.step, _checksums(arrays, False, 1)
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
