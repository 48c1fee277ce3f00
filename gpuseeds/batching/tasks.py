"""The work that is sent to workers. A task carries paths, and may safely be run twice."""

import fcntl
import functools
import itertools
import os
import socket
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

from gpuseeds.devices.selection import load_cuda, might_have_gpu, parse_device
from gpuseeds.errors import DeviceError, IndexFileError
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import Index, contents_of
from gpuseeds.index.storage import fingerprint, load_index
from gpuseeds.mapping.job import Mapped, destination_for, run_mapping
from gpuseeds.mapping.lanes import map_lanes
from gpuseeds.mapping.requests import Request
from gpuseeds.sorting.collection import Part
from gpuseeds.writing.sinks import Findings, merge_parts


class SharedIndex(NamedTuple):
    """How workers find the index that the run began with."""

    path: str
    fingerprint: str


@dataclass(frozen=True)
class Setting:
    """What all of a run's tasks share."""

    index: Index | SharedIndex
    work: Path
    request: Request
    """Its files, output and read groups are each task's to fill in."""

    def with_request(self, **changes: Any) -> "Setting":
        return replace(self, request=replace(self.request, **changes))

    def loaded_index(self) -> Index:
        return self.index if isinstance(self.index, Index) else _load(self.index, self.work)


class Lane(NamedTuple):
    files: tuple[str, ...]
    sam: SamOptions
    unmapped: tuple[Path, ...]


@dataclass(frozen=True)
class MapTask:
    """A shard of one lane, or else whole lanes into a finished file."""

    lanes: tuple[Lane, ...]
    shard: tuple[int, int]
    output: Path | Part

    def run(self, setting: Setting) -> Mapped:
        index, common = setting.loaded_index(), setting.request
        requests = [
            replace(
                common,
                paths=lane.files,
                output=self.output,
                sam=lane.sam,
                interleaved=common.interleaved and len(lane.files) == 1,
                shard=self.shard,
                unmapped=lane.unmapped,
            )
            for lane in self.lanes
        ]
        return map_lanes(index, requests) if requests[1:] else run_mapping(index, requests[0])


@dataclass(frozen=True)
class MergeTask:
    parts: tuple[Part, ...]
    sam: SamOptions
    output: Path

    def run(self, setting: Setting) -> Findings:
        sequences = (index := contents_of(setting.loaded_index())).sequences
        destination = destination_for(
            replace(setting.request, output=self.output, sam=self.sam), index
        )
        return merge_parts(self.parts, destination, sequences.raw_names, sequences.lengths)


Task = MapTask | MergeTask


@functools.lru_cache(maxsize=1)
def _load(shared: SharedIndex, work: Path) -> Index:
    """Once for each run, which `work` stands for."""
    index = load_index(shared.path, 1)
    if fingerprint(index) != shared.fingerprint:
        raise IndexFileError(f"{index.name}: another index has replaced it since this run began")
    return Index(index)


@functools.lru_cache(maxsize=1)
def _claim_slot(work: Path) -> tuple[int, IO[str] | None]:
    """The first number that no live worker of this run on this machine has, and its lock."""
    for slot in itertools.count():
        file = open(work / f"slot-{socket.gethostname()}-{slot}", "a")  # noqa: SIM115
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return slot, file
        except OSError as error:
            file.close()
            if not isinstance(error, BlockingIOError):
                break
    return os.getpid(), None  # The file system has no locks.


def with_own_gpu(setting: Setting) -> Setting:
    """The workers on one machine take its cards in turn."""
    kind = setting.request.device.partition(":")[0]
    if kind == "cpu" or not might_have_gpu():
        return setting
    try:
        cards = load_cuda().on_cards(parse_device(setting.request.device), lambda card: card)
    except DeviceError:
        return setting  # The job will say why.
    slot, _ = _claim_slot(setting.work)
    return setting.with_request(device=f"{kind}:{cards[slot % len(cards)].number}")
