"""A file is whole on the disk before it has its name, and a failure to write names its cause."""

import errno
import os
import signal
import subprocess
from pathlib import Path

import pytest

import gpuseeds
from tests.tools import left_over, records, run, start, write

SORTED = gpuseeds.SamOptions(sort=True)


def each_job(world):
    sheet = write("sheet.csv", f"sample,fastq_1\ns,{world.files[0]}\n")
    gpuseeds.map_files(world.fasta, *world.files, output="out.bam", sam=SORTED, stats_file="s.json")
    gpuseeds.map_files(world.fasta, *world.files, output="out.cram", sam=SORTED)
    gpuseeds.build_index(world.fasta, "out.gsi")
    assert gpuseeds.map_batch(world.index, sheet, "results")[0].status in ("done", "skipped")


def test_every_file_is_synced_before_it_is_renamed_and_its_folder_after(world, monkeypatch):
    def fsync(descriptor):
        status = os.fstat(descriptor)
        events.append((status.st_ino, status.st_mtime_ns))

    def replace(draft, final, original=os.replace):
        status = os.stat(draft)
        assert (status.st_ino, status.st_mtime_ns) in events
        original(draft, final)
        folder = Path(final).parent.stat()
        renamed.append((Path(final).name, len(events), folder.st_ino))

    events, renamed = [], []
    each_job(world)  # Whatever has to be compiled.
    Path("results/s.json").unlink()
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(Path, "replace", replace)
    each_job(world)
    names = {name for name, *_ in renamed}
    assert names > {"out.bam", "out.bam.bai", "out.cram.crai", "out.gsi", "s.bam", "s.bam.bai"}
    assert all(events[turn][0] == folder for _, turn, folder in renamed)


def refusing(number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    return refuse


def test_a_mount_may_refuse_to_change_modes_and_to_sync(world, monkeypatch):
    each_job(world)
    os.utime(world.files[0])
    monkeypatch.setattr(Path, "chmod", refusing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", refusing(errno.EINVAL))
    each_job(world)
    assert "\tdone\t" in Path("results/summary.tsv").read_text()


def test_a_failed_sync_leaves_the_earlier_file_and_its_index(world, monkeypatch):
    gpuseeds.map_files(world.index, world.files[0], output="out.bam", sam=SORTED)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(os, "fsync", refusing(errno.EDQUOT))
    with pytest.raises(gpuseeds.OutputError, match=r"cannot write out.bam: Disk quota"):
        gpuseeds.map_files(world.index, *world.files, output="out.bam", sam=SORTED)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("name", ["out.sam", "out.sam.gz", "out.bam", "out.cram"])
def test_a_full_disk_is_named_in_every_format(world, name):
    os.symlink("/dev/full", name)
    with pytest.raises(
        gpuseeds.OutputError, match=f"^cannot write {name}: No space left on device$"
    ):
        gpuseeds.map_files(world.fasta, *world.files, output=name, sam=SORTED)
    assert left_over() == []


def test_sorted_output_ends_quietly_when_its_reader_does(world):
    reads = write("r.fq", world.files[0].read_bytes() * 8)
    arguments = "map", world.fasta, reads, "--sort", "-t2", "--quiet"
    with start(*arguments, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"@HD")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 128 + signal.SIGPIPE)


def test_cram_goes_through_a_pipe(world):
    os.symlink("/dev/stdout", "out.cram")
    write("sent.cram", run("map", world.fasta, *world.files, "-o", "out.cram").stdout)
    assert len(records("sent.cram", reference_filename=str(world.fasta))) == len(records(world.sam))


@pytest.mark.parametrize(
    ("name", "stale", "spared"),
    [
        ("s.bam", "s.bai s.csi s.bam.bai s.bam.csi", "s.crai"),
        ("s.cram", "s.crai s.cram.crai s.cram.bai", "s.bai s.csi"),
        ("s.sam.gz", "s.sam.gz.csi s.sam.csi", "s.bai s.csi"),
        ("s.sam", "", "s.bai s.csi"),
        ("t.bam.bam", "t.bam.bam.bai", "t.bam t.bam.bai"),
        ("link.bam", "link.bai s.bai s.bam.bai", ""),
    ],
)
def test_no_index_outlives_its_file(world, name, stale, spared):
    os.symlink("s.bam", "link.bam")
    for each in f"{stale} {spared}".split():
        write(each, "old")
    gpuseeds.map_files(world.fasta, world.files[0], output=name)
    old = [path.name for path in Path().iterdir() if path.exists() and path.read_bytes() == b"old"]
    assert sorted(old) == spared.split()


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("x.paf", "x.paf will hold SAM, though its name ends with .paf"),
        ("x.fq.gz", "x.fq.gz will hold SAM, though its name ends with .fq"),
        ("x.bam.gz", "x.bam.gz will hold SAM, though its name ends with .bam"),
        *((name, "") for name in ("x.SAM.gz", "x.fq.bam", "x.txt", "x", "x.gz")),
    ],
)
def test_a_name_that_promises_another_format_gets_a_warning(world, caplog, name, warning):
    gpuseeds.map_files(world.index, world.files[0], output=name)
    assert "".join(caplog.messages) == warning
