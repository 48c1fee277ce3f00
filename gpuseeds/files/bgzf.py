"""Compresses bytes into BGZF blocks. The libraries release the GIL, so any thread can do it."""

import struct
import zlib
from itertools import chain
from typing import NamedTuple

import deflate
import numpy as np
from isal import igzip_lib, isal_zlib

from gpuseeds.arrays import Buffer, Integers, starts_of

BLOCK_BYTES = 0xFF00
"""Even if they do not compress, so many fit a block."""
HEAD = bytes.fromhex("1f8b08040000000000ff060042430200")
END_OF_FILE = HEAD + bytes.fromhex("1b0003000000000000000000")
RAW, GZIP_HEAD_BYTES = -15, 10
ISAL_LEVEL = 2
"""Its level 1 is hardly quicker."""


class Blocks(NamedTuple):
    data: bytes
    starts: Integers  # Of each block, and then the end.


def _deflated(block: memoryview, level: int) -> bytes:
    """With gzip's trailer. ISA-L is the fastest, and libdeflate makes smaller files."""
    if level == 1:
        packed: bytes = igzip_lib.compress(block, ISAL_LEVEL, igzip_lib.COMP_GZIP_NO_HDR)
    elif level:
        packed = bytes(deflate.gzip_compress(block, level)[GZIP_HEAD_BYTES:])
    if level and len(packed) < len(block):
        return packed
    return zlib.compress(block, 0, RAW) + struct.pack("<II", isal_zlib.crc32(block), len(block))


def compress(data: Buffer, level: int) -> Blocks:
    whole = np.frombuffer(data, np.uint8).data
    begins = range(0, len(whole), BLOCK_BYTES)
    bodies = [_deflated(whole[begin : begin + BLOCK_BYTES], level) for begin in begins]
    sizes = [len(HEAD) + 2 + len(body) for body in bodies]
    heads = [HEAD + (size - 1).to_bytes(2, "little") for size in sizes]
    return Blocks(b"".join(chain.from_iterable(zip(heads, bodies, strict=True))), starts_of(sizes))
