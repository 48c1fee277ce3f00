"""Compresses a file as its name says, in pieces that any thread can make."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from gpuseeds.files import bgzf
from gpuseeds.files.inputs import PathLike


class Packer(NamedTuple):
    pack: Callable[[bytes], bytes]
    ending: bytes = b""


def packer_for(path: PathLike) -> Packer:
    """Each piece is a stream of its own. An empty one ends the file, so that none is invalid."""
    extension = os.fspath(path).lower().rpartition(".")[2]
    pack: Callable[[bytes], bytes]
    if extension in ("gz", "bgz"):
        return Packer(lambda data: bgzf.compress(data, 1).data, bgzf.END_OF_FILE)
    if extension == "bz2":
        import bz2

        pack = bz2.compress
    elif extension == "xz":
        import lzma

        pack = partial(lzma.compress, preset=1)
    elif extension == "zst":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        pack = zstd.compress
    else:
        return Packer(bytes)
    return Packer(pack, pack(b""))
