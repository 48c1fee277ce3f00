"""Judges whether a GPU would finish a job sooner than the CPU, without starting one."""

import glob
import os
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from typing import NamedTuple, Protocol

from gpuseeds.devices.base import arrays_in

START_SECONDS = 1.5
"""To import CuPy, make a context and load the kernels. No card has checked this or the next."""
UPLOAD_BYTES_PER_SECOND = 5e9
COMPRESSION = 4
"""Of a file that does not start as FASTA or FASTQ does."""
CARD_FILES = "/dev/nvidia[0-9]*"


class Pace(NamedTuple):
    """Of a job's kernels, on the benchmarks."""

    core_seconds: float  # For each byte of input.
    card_cores: int  # How many cores one card equals, in the model of an A100.


MAPPING, ALIGNING = Pace(2e-8, 128), Pace(2e-6, 64)
MATCHING, COUNTING, TRAINING = Pace(6e-8, 64), Pace(5e-7, 64), Pace(5e-6, 64)


class Searched(Protocol):
    @property
    def searched_arrays(self) -> object:
        """The arrays that would go up to a card."""

    @property
    def has_volumes(self) -> bool:
        """If so they go up part by part, and need not fit it at once."""


class Load(NamedTuple):
    pace: Pace
    input_bytes: int | None  # Uncompressed. None if they cannot be known beforehand.
    searched: Searched | None = None


def _plain_size(path: str) -> int | None:
    if path == "-" or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    with open(path, "rb") as file:
        return os.path.getsize(path) * (1 if file.read(1) in b">@" else COMPRESSION)


def bytes_in_files(paths: Sequence[str | os.PathLike[str]]) -> int | None:
    sizes = [_plain_size(os.fspath(path)) for path in paths]
    return None if None in sizes else sum(filter(None, sizes))


def bytes_in_records(records: Iterable[object]) -> int | None:
    """Of sequences in memory, in any form that the API takes. An iterator is left unread."""
    if not isinstance(records, Collection):
        return None
    items = records.values() if isinstance(records, Mapping) else records
    parts = (
        part for item in items for part in (item if isinstance(item, tuple | list) else [item])
    )
    return sum(len(part) for part in parts if isinstance(part, Sized))


def why_not_gpu(load: Load, threads: int, cards: int | None = None) -> str | None:
    """The reason, if the CPU would be as quick. Input of unknown size is taken to be large."""
    card_cores = load.pace.card_cores * (cards or len(glob.glob(CARD_FILES)) or 1)
    if threads >= card_cores:
        return "that many do this job as quickly as the GPU would"
    if load.input_bytes is None:
        return None
    saved = load.input_bytes * load.pace.core_seconds * (1 / threads - 1 / card_cores)
    index_bytes = (
        sum(array.nbytes for array in arrays_in(load.searched.searched_arrays))
        if load.searched
        else 0
    )
    start = START_SECONDS + index_bytes / UPLOAD_BYTES_PER_SECOND
    if saved > start:
        return None
    return f"a GPU would save about {saved:.1f} s on this input, and take {start:.1f} s to start"
