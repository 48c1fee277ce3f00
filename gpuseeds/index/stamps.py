"""Notices that the file behind an index has been overwritten in place.

An index is mapped into memory, so `cp` onto its file changes the arrays under a running job.
Replacing the file by renaming, as `gpuseeds index` and `mv` do, leaves them as they are.
"""

import os
from typing import NamedTuple

from gpuseeds.errors import IndexFileError
from gpuseeds.files.inputs import display_name

HEAD_BYTES = 64
"""They hold a checksum of the header, which holds those of all the arrays."""
ADVICE = "run again, and replace an index only with 'gpuseeds index' or mv"


class Stamp(NamedTuple):
    """It has no time, so that `touch` does no harm."""

    path: str
    inode: int
    size: int
    head: bytes

    @classmethod
    def of(cls, path: str, descriptor: int) -> "Stamp":
        status, head = os.fstat(descriptor), os.pread(descriptor, HEAD_BYTES, 0)
        return cls(os.path.abspath(path), status.st_ino, status.st_size, head)

    def check(self) -> None:
        try:
            with open(self.path, "rb") as file:
                now = Stamp.of(self.path, file.fileno())
        except OSError:
            return  # A file that is removed lives on while it is mapped.
        if now.inode == self.inode and now != self:
            name = display_name(self.path)
            raise IndexFileError(f"{name}: it was overwritten while it was in use; {ADVICE}")


LOADED: dict[str, Stamp] = {}
"""By path: the latest index that this process has loaded from there."""
