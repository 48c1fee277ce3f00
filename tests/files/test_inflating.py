"""Files of several compressed streams, as `cat` and parallel compressors make them."""

import bz2
import gzip
import lzma
import sys

import pytest

import gpuseeds
from gpuseeds.files.inputs import read_bytes
from tests.simulation import Random
from tests.tools import write

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PARTS = [Random(seed).letters(size).encode() for seed, size in enumerate([3000, 0, 40_000])]
CHECKED = {zstd.CompressionParameter.checksum_flag: 1}
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: zstd.compress(data, options=CHECKED),
}


@pytest.fixture(params=PACKERS)
def streams(request):
    return list(map(PACKERS[request.param], PARTS))


@pytest.mark.parametrize("padding", [0, 4, 5000])
@pytest.mark.parametrize("step", [7, 1 << 18])
def test_every_stream_is_read(streams, monkeypatch, padding, step):
    monkeypatch.setattr("gpuseeds.files.inflating.READ_BYTES", step)
    path = write("a", bytes(padding).join([*streams, b""]))
    assert read_bytes(path, 1 << 20) == b"".join(PARTS)


def test_a_later_stream_that_is_damaged_or_cut_is_an_error(streams):
    first, _, last = streams
    for at in (0, 1, 20, len(last) // 2, len(last) - 3):
        damaged = last[:at] + bytes([last[at] ^ 0x55]) + last[at + 1 :]
        for rest in (damaged, last[: at + 2]):
            with pytest.raises(gpuseeds.InputError, match=r"damaged|truncated"):
                read_bytes(write("a", first + rest), 1 << 20)
