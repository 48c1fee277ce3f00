"""What a sample is made from. A rerun skips the samples whose recipe is the same."""

import dataclasses
import os
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from gpuseeds.arrays import Bytes
from gpuseeds.errors import InputError
from gpuseeds.files.inputs import display_name
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import IndexContents
from gpuseeds.index.storage import fingerprint
from gpuseeds.mapping.options import MapOptions

HEAD_BYTES = 1 << 16
Recipe = Mapping[str, object]
"""As it is stored, in JSON."""


class FileIdentity(NamedTuple):
    """It has no folder, so that a run can be moved."""

    name: str
    size: int
    modified: int
    head_checksum: int


def _changed(options: MapOptions | SamOptions) -> dict[str, object]:
    """Only what differs from the defaults, so that a new option leaves old samples complete."""
    defaults = dataclasses.asdict(type(options)())
    return {
        name: value
        for name, value in dataclasses.asdict(options).items()
        if value != defaults[name]
    }


def identity_of(path: str) -> FileIdentity:
    try:
        with open(path, "rb") as file:
            status, head = os.fstat(file.fileno()), zlib.crc32(file.read(HEAD_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {display_name(path)}: {error.strerror}") from None
    return FileIdentity(os.path.basename(path), status.st_size, status.st_mtime_ns, head)


def common_recipe(
    index: IndexContents,
    alts: Bytes,
    options: MapOptions,
    sam: SamOptions,
    others: Mapping[str, object],
) -> Recipe:
    """All that decides a sample's files, apart from its inputs."""
    sam = replace(sam, command_line=None, sort=False, sort_memory=None, temp_dir=None)
    sam = replace(sam, header_files=())
    options = replace(options, alt=None, ignore_alt=False)
    chosen = (
        _changed(options) | _changed(sam) | ({"alt": zlib.crc32(alts.data)} if len(alts) else {})
    )
    chosen |= {name: value for name, value in others.items() if value}
    return {"index": fingerprint(index), "options": chosen}
