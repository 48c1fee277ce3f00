"""Compresses bytes into BGZF blocks. The libraries release the GIL, so any thread can do it."""

import struct
import zlib
from typing import NamedTuple

import deflate
import numpy as np
from isal import isal_zlib

from gpuseeds.arrays import Buffer, Integers, starts_of

BLOCK_BYTES = 0xFF00
"""Even if they do not compress, so many fit a block."""
HEAD = bytes.fromhex("1f8b08040000000000ff060042430200")
END_OF_FILE = HEAD + bytes.fromhex("1b0003000000000000000000")
RAW = -15
Plain = bytes | bytearray | memoryview


class Blocks(NamedTuple):
    data: bytes
    starts: Integers  # Of each block, and then the end.


def _deflated(data: memoryview, level: int) -> Plain:
    """ISA-L is the fastest at level 1, and libdeflate makes smaller files."""
    if level == 1:
        packed: Plain = isal_zlib.compress(data, 1, RAW)
    else:
        packed = deflate.deflate_compress(data, level) if level else data
    return packed if len(packed) < len(data) else zlib.compress(data, 0, RAW)


def compress(data: Buffer, level: int) -> Blocks:
    whole, parts, sizes = np.frombuffer(data, np.uint8).data, list[Plain](), []
    for begin in range(0, len(whole), BLOCK_BYTES):
        block = whole[begin : begin + BLOCK_BYTES]
        packed = _deflated(block, level)
        sizes.append(len(HEAD) + 2 + len(packed) + 8)
        tail = struct.pack("<II", isal_zlib.crc32(block), len(block))
        parts += HEAD, struct.pack("<H", sizes[-1] - 1), packed, tail
    return Blocks(b"".join(parts), starts_of(sizes))
