import mmap
from pathlib import Path

import numpy as np
import pytest

import gpuseeds
from gpuseeds.index import huge_pages
from gpuseeds.index.model import contents_of
from tests.tools import body


@pytest.fixture
def small_pages(monkeypatch):
    """Returns the arrays that are copied."""
    moved, move = [], huge_pages._moved
    monkeypatch.setattr(huge_pages, "SHARE", mmap.PAGESIZE)
    monkeypatch.setattr(huge_pages, "_would_gain", lambda _: True)
    monkeypatch.setattr(huge_pages, "_moved", lambda *how: moved.append(how[0]) or move(*how))
    return moved


def test_a_long_run_maps_alike_from_a_copy(world, small_pages):
    gpuseeds.map_files(world.fasta, *world.files, output="out.sam")
    assert body("out.sam") == body(world.sam)
    assert (
        sum(each.nbytes for each in small_pages)
        > 0.9 * Path(f"{world.fasta}.reads.gsi").stat().st_size
    )


def test_a_short_run_or_one_with_little_memory_copies_nothing(world, small_pages, monkeypatch):
    index = contents_of(gpuseeds.open_index(world.fasta))
    assert huge_pages.in_huge_pages(index, 1000, 1) is index
    monkeypatch.setattr(huge_pages, "spare_memory", lambda _: 1000)
    assert huge_pages.in_huge_pages(index, None, 1) is index
    assert not small_pages


def test_the_share_of_huge_pages_is_that_of_the_arrays_own_mapping(monkeypatch, tmp_path):
    at = (array := np.zeros(8)).ctypes.data
    rows = (0, at, 8192), (at, at + 64, 2048), (at + 64, at + 128, 8192)
    form = "{:x}-{:x} r--s 0 fe:00 7 /a-b\nRss:  8192 kB\nFilePmdMapped:  {} kB\nVmFlags: rd\n"
    monkeypatch.setattr(huge_pages, "MAPPINGS", tmp_path / "smaps")
    huge_pages.MAPPINGS.write_text("".join(form.format(*row) for row in rows))
    assert huge_pages.huge_share(array) == 0.25
