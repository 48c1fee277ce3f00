"""With real schedulers and worker processes, all on loopback."""

import csv
import json
import os
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pysam
import pytest

import gpuseeds
from gpuseeds.batching import job, runners
from gpuseeds.batching.folder import open_folder
from gpuseeds.mapping import lanes
from gpuseeds.mapping.course import Course
from tests.tools import PATIENCE, fasta, fastq, left_over, records, run, start, wait_for, write


def sheet_of(world, reads):
    rows = [
        [name, *world.write_pairs(f"{Path.cwd().name}{i}", pairs)]
        for i, (name, pairs) in enumerate(reads)
    ]
    return write(
        "sheet.csv",
        "sample,fastq_1,fastq_2\n" + "".join(",".join(map(str, row)) + "\n" for row in rows),
    )


@pytest.fixture
def sheet(world):
    return sheet_of(
        world,
        [("001", world.pairs[:300]), ("=A1", world.pairs[300:500]), ("001", world.pairs[500:600])],
    )


def contents(folder):
    return {
        path.name: [each.to_string() for each in records(path)]
        for path in Path(folder).glob("*.bam")
    }


def summary(folder="out"):
    with open(f"{folder}/summary.tsv") as file:
        return {row["sample"]: row for row in csv.DictReader(file, delimiter="\t")}


def statuses(world, sheet, **settings):
    results = gpuseeds.map_batch(settings.pop("reference", world.fasta), sheet, "out", **settings)
    return [each.status for each in results]


def test_lanes_are_merged_with_their_read_groups(world, sheet):
    run("batch", world.fasta, sheet, "-o", "out", "-R", r"@RG\tCN:lab")
    with pysam.AlignmentFile("out/001.bam") as file:
        assert file.header["RG"] == [
            {"ID": f"001.{lane}", "SM": "001", "LB": "001", "PL": "ILLUMINA", "CN": "lab"}
            for lane in (1, 2)
        ]
        second = [
            each.to_string() for each in file.fetch(until_eof=True) if each.get_tag("RG") == "001.2"
        ]
        assert (file.check_index(), file.header["HD"]["SO"]) == (True, "coordinate")
    files = sheet.read_text().split()[-1].split(",")[1:]
    gpuseeds.map_files(
        world.index, *files, output="lane.sam", sam=gpuseeds.SamOptions(read_group=r"@RG\tID:001.2")
    )
    assert sorted(second) == sorted(each.to_string() for each in records("lane.sam"))
    assert {name: row["reads"] for name, row in summary().items()} == {"001": "800", "'=A1": "400"}
    assert sum(json.loads(Path("out/001.json").read_text())["mapq"].values()) == int(
        summary()["001"]["mapped"]
    )
    assert left_over("out") == [".gpuseeds.lock"]


@pytest.fixture
def scheduler():
    dask = [sys.executable, "-m", "dask"]
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    local.append("--scheduler-file=scheduler.json")
    commands = (
        [*dask, "scheduler", "--port", "0", *local],
        [*dask, "worker", "--nthreads", "1", "--no-nanny", *local],
    )
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    yield processes[0]
    for process in processes:
        process.kill()
        process.wait()


def test_the_same_records_in_process_in_shards_and_on_clusters(world, sheet, scheduler):
    unindexed = write("unindexed.fa", fasta(world.sequences))
    gpuseeds.map_batch(world.index, sheet, "alone")
    gpuseeds.map_batch(world.index, sheet, "shards", cluster=gpuseeds.Cluster(shards=3))
    run("batch", unindexed, sheet, "-o", "local", "--workers", 2, "--shards", 2)
    run("batch", world.fasta, sheet, "-o", "joined", "--scheduler", "scheduler.json")
    assert contents("alone") == contents("shards") == contents("local") == contents("joined")
    assert len(contents("alone")["=A1.bam"]) >= 400


def test_duplicates_and_order_hold_across_lanes_and_shards(world, monkeypatch):
    monkeypatch.setattr("gpuseeds.sorting.sorter.MOST_FILES", 2)
    pairs = [each for each in world.pairs[::4] if each[0].startswith("one")][:100]
    copies = [[(f"{k}{name}", *mates) for name, *mates in pairs[:30]] for k in "ab"]
    sheet = sheet_of(world, [("s", pairs + copies[0]), ("s", copies[1])])
    sam = gpuseeds.SamOptions(mark_duplicates=True)
    [whole] = gpuseeds.map_batch(world.index, sheet, "whole", sam=sam, duplicate_metrics="m.txt")
    cluster = gpuseeds.Cluster(shards=3)
    [shared] = gpuseeds.map_batch(world.index, sheet, "shards", sam=sam, cluster=cluster)
    assert contents("whole") == contents("shards")
    marked = {each.query_name for each in records("shards/s.bam") if each.is_duplicate}
    assert marked == {name for lane in copies for name, *_ in lane}
    assert shared.stats.duplication == whole.stats.duplication
    assert whole.stats.duplication["sets"] == [[3, 1, 30]]  # Within a lane, copies share a place.
    assert Path("m.txt").read_text() == Path("shards/qc/s.duplicate_metrics.txt").read_text()
    [again] = gpuseeds.map_batch(world.index, sheet, "shards", sam=sam)
    assert (again.status, again.stats) == ("skipped", shared.stats)


def test_lanes_are_read_at_once_and_give_what_they_would_apart(world, monkeypatch, stretches):
    stretches(20)
    pairs = world.pairs[:150]
    sheet = sheet_of(world, [("s", pairs), ("s", pairs[:90]), ("s", pairs[50:])])
    sam = gpuseeds.SamOptions(mark_duplicates=True, sort_memory=1 << 20)
    settings = {"sam": sam, "threads": 3, "batch_size": 20}
    cluster = gpuseeds.Cluster(shards=2)
    [apart] = gpuseeds.map_batch(world.index, sheet, "apart", cluster=cluster, **settings)
    together, go = threading.Barrier(3, timeout=PATIENCE), Course.go
    monkeypatch.setattr(Course, "go", lambda *given: (together.wait(), go(*given))[1])
    monkeypatch.setattr("gpuseeds.sorting.sorter.MERGING_SHARE", 0.95)
    [at_once] = gpuseeds.map_batch(world.index, sheet, "at_once", **settings)
    assert contents("at_once") == contents("apart")
    assert (at_once.stats.reads, at_once.stats.duplication) == (680, apart.stats.duplication)
    assert at_once.stats.depth == apart.stats.depth


def test_a_bad_lane_stops_the_others_of_its_sample(world, monkeypatch, stretches):
    stretches(20)
    sheet = sheet_of(world, [("s", world.pairs[:400]), ("s", world.pairs[:5])])
    bad = write(Path(sheet).read_text().split(",")[-1].strip(), "@read\nACGT\n+\nII\n@more\n")
    taken, failed, take = [], threading.Event(), Course.take

    def bad_one_first(index, request, *rest, run=lanes.run_mapping, **more):
        assert Path(request.paths[1]) == Path(bad) or failed.wait(PATIENCE)
        try:
            return run(index, request, *rest, **more)
        finally:
            failed.set()

    monkeypatch.setattr(lanes, "run_mapping", bad_one_first)
    monkeypatch.setattr(Course, "take", lambda *given: taken.append(1) or take(*given))
    [result] = gpuseeds.map_batch(world.index, sheet, "out", threads=2, batch_size=20)
    assert (result.status, Path(bad).name in result.error) == ("failed", True)
    assert 2 < len(taken) < 20


def test_lanes_of_bam_keep_their_read_groups_unless_those_clash(world):
    for name, group in (
        ("a", "ID:a\tLB:x"),
        ("b", "ID:b\tLB:y"),
        ("c", "ID:a"),
        ("d", "ID:a\tLB:z"),
    ):
        reads, sam = (
            world.write_pairs("few", world.pairs[:20]),
            gpuseeds.SamOptions(read_group=f"@RG\t{group}"),
        )
        gpuseeds.map_files(world.index, *reads, output=f"{name}.bam", sam=sam)
    sheet = write("s.csv", "sample,fastq_1\ns,a.bam\ns,b.bam\nt,d.bam\nt,c.bam\n")
    kept, clashed = gpuseeds.map_batch(
        world.index, sheet, "out", sam=gpuseeds.SamOptions(mark_duplicates=True)
    )
    assert {each.get_tag("RG") for each in records("out/s.bam")} == {"a", "b"}
    assert [each["pair_duplicates"] for each in kept.stats.duplication["libraries"].values()] == [
        0,
        0,
    ]
    assert re.search("different read groups have the ID 'a'; -R", clashed.error)


def test_lanes_that_name_different_samples_get_a_warning(world, caplog):
    reads = world.write_pairs("few", world.pairs[:20])
    sam = gpuseeds.SamOptions(read_group="@RG\tID:a\tSM:theirs")
    gpuseeds.map_files(world.index, *reads, output="a.bam", sam=sam)
    assert statuses(world, write("s.csv", f"sample,fastq_1\ns,a.bam\ns,{reads[0]}\n")) == ["done"]
    assert "several samples (s, theirs)" in caplog.text


@pytest.mark.parametrize("name", ["001.bam", "001.bam.bai", "001.json"])
def test_the_metrics_may_not_replace_a_samples_file(world, sheet, name):
    sam = gpuseeds.SamOptions(mark_duplicates=True)
    with pytest.raises(gpuseeds.OptionError, match="a file of their own"):
        statuses(world, sheet, sam=sam, duplicate_metrics=f"out/{name}")


def test_a_rerun_redoes_only_what_has_changed(world, sheet):
    assert statuses(world, sheet) == ["done", "done"]
    before = summary()
    assert (
        statuses(world, sheet, reference=write("copy.fa", fasta(world.sequences)), threads=1)
        == ["skipped"] * 2
    )
    assert summary()["001"] == before["001"] | {"status": "skipped"}
    os.utime(sheet.read_text().split()[-1].split(",")[1], (1, 1))
    assert statuses(world, sheet) == ["done", "skipped"]
    os.truncate("out/=A1.bam", 100)
    assert statuses(world, sheet) == ["skipped", "done"]
    os.remove("out/001.bam.bai")
    assert statuses(world, sheet) == ["done", "skipped"]
    assert statuses(world, sheet, options=gpuseeds.MapOptions(min_score=40)) == ["done"] * 2
    other = write("other.fa", fasta(world.sequences | {"tiny": world.sequences["tiny"][::-1]}))
    assert (
        statuses(world, sheet, reference=other, options=gpuseeds.MapOptions(min_score=40))
        == ["done"] * 2
    )


@pytest.mark.parametrize("options", [[], ["--workers", 1]])
def test_one_bad_sample_does_not_stop_the_others(world, sheet, options):
    os.truncate(sheet.read_text().split()[1].split(",")[2], 5000)
    for path in sheet.read_text().split()[2].split(",")[1:]:
        write(path, Path(path).read_text() + fastq([("long", "A" * 4000)]))
    complaints = run("batch", world.fasta, sheet, "-o", "out", *options, status=1).stderr
    assert "1 of 2 samples failed" in complaints
    assert complaints.count("2 reads are over the limit") == 1  # Workers' warnings get through.
    assert [row["status"] for row in summary().values()] == ["failed", "done"]
    assert "the file ends inside this record" in summary()["001"]["error"]
    assert list(contents("out")) == ["=A1.bam"]


def test_swapped_files_of_one_name_size_and_time_are_redone(world):
    for folder in "xy":
        os.mkdir(folder)
        os.utime(write(f"{folder}/r.fa", fasta({folder: "ACGT" * 10})), (1, 1))
    for first, second in ("xy", "yx"):
        sheet = write("sheet.csv", f"sample,fastq_1\na,{first}/r.fa\nb,{second}/r.fa\n")
        assert statuses(world, sheet) == ["done", "done"]
        assert records("out/a.bam")[0].query_name == first


@pytest.mark.parametrize("step", ["index_for_reads", "open_runner"])
def test_a_file_that_vanishes_fails_only_its_sample(world, sheet, monkeypatch, step):
    original = getattr(job, step)

    def after_removal(*arguments):
        os.remove(sheet.read_text().split()[1].split(",")[1])
        return original(*arguments)

    monkeypatch.setattr(job, step, after_removal)
    assert statuses(world, sheet) == ["failed", "done"]


def once_planned(monkeypatch, change):
    """Make a change after the recipes are settled, and before any worker starts."""

    def changed(*arguments, original=job.open_runner):
        change()
        return original(*arguments)

    monkeypatch.setattr(job, "open_runner", changed)


def test_workers_refuse_an_index_that_replaced_the_runs_own(world, sheet, monkeypatch):
    other = write("other.fa", fasta({name: x[::-1] for name, x in world.sequences.items()}))
    gpuseeds.build_index(world.fasta, "ref.gsi")
    once_planned(monkeypatch, lambda: gpuseeds.build_index(other, "ref.gsi"))
    results = gpuseeds.map_batch("ref.gsi", sheet, "out", cluster=gpuseeds.Cluster(workers=1))
    assert ["another index has replaced it" in each.error for each in results] == [True, True]
    assert not contents("out")


@pytest.mark.parametrize(("before", "after"), [("two", "three"), ("", "two")])
def test_a_run_keeps_the_alt_contigs_that_it_began_with(world, sheet, monkeypatch, before, after):
    reference = write("ref.fa", fasta(world.sequences))
    write("ref.fa.alt", before)
    gpuseeds.map_batch(reference, sheet, "undisturbed")
    once_planned(monkeypatch, lambda: write("ref.fa.alt", after))
    gpuseeds.map_batch(reference, sheet, "out")
    assert contents("out") == contents("undisturbed")
    with pysam.AlignmentFile("out/001.bam") as file:
        assert [each["SN"] for each in file.header["SQ"] if "AH" in each] == before.split()


def test_reads_that_change_during_the_run_fail_their_sample(world, sheet, monkeypatch):
    once_planned(monkeypatch, lambda: sheet_of(world, [("001", world.pairs[:10])]))
    assert statuses(world, sheet) == ["failed", "done"]
    assert "has changed since this run began" in summary()["001"]["error"]


@pytest.mark.parametrize(
    ("folder", "message"),
    [(".", "it is also an input"), ("", "has no name")],
)
def test_folders_that_will_not_do(world, sheet, folder, message):
    content, sheet = sheet.read_text(), sheet.rename("summary.tsv")
    assert message in run("batch", world.fasta, sheet, "-o", folder, status=1 + (not folder)).stderr
    assert sheet.read_text() == content


def test_a_bad_sheet_stops_everything(world, sheet):
    write(sheet, sheet.read_text() + "x,gone.fq\ny,lost.fq\n")
    assert len(run("batch", world.fasta, sheet, "-o", "out", status=1).stderr.splitlines()) == 2
    assert not os.path.exists("out")


def test_two_runs_cannot_share_a_folder(world, sheet):
    with open_folder("out") as folder:
        assert (
            "another run is writing"
            in run("batch", world.fasta, sheet, "-o", "out", status=1).stderr
        )
        assert folder.work.exists()


def test_an_unreachable_scheduler(world, sheet):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for scheduler in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "none.json"):
            options = "--output=out", f"--scheduler={scheduler}", "--timeout=1"
            done = run("batch", world.fasta, sheet, *options, status=1)
            assert f"cannot reach the scheduler {scheduler} within 1 s" in done.stderr


@pytest.fixture
def long_sheet(world):
    return sheet_of(
        world,
        [("first", world.pairs[:100]), *((name, world.pairs * 6) for name in ("second", "third"))],
    )


def busy_worker(process):
    """One that has a part of a BAM file open."""
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            if any(re.search(r"\.bam\..*\.part$", each.path) for each in child.open_files()):
                return child
        except psutil.Error:
            continue
    return None


def test_a_killed_worker_loses_no_read_and_the_cluster_is_on_loopback(world, long_sheet):
    with start("batch", world.fasta, long_sheet, "-o", "out", "--workers", 2) as process:
        wait_for(lambda: os.path.exists("out/first.json"))
        worker, client = wait_for(lambda: busy_worker(process)), psutil.Process(process.pid)
        listening = {
            each.laddr.ip
            for owner in (client, worker)
            for each in owner.net_connections()
            if each.status == "LISTEN"
        }
        worker.kill()
        complaints = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, listening) == (0, {"127.0.0.1"}), complaints
    gpuseeds.map_batch(world.index, long_sheet, "alone")
    assert contents("out") == contents("alone")


@pytest.mark.parametrize("options", [[], ["--workers", 1]])
def test_after_a_killed_client_a_rerun_finishes(world, long_sheet, options):
    with start("batch", world.fasta, long_sheet, "-o", "out", *options) as process:
        wait_for(lambda: list(Path("out").glob("*.json")))
        process.kill()
    finished = {path.stem for path in Path("out").glob("*.json")}
    results = gpuseeds.map_batch(world.index, long_sheet, "out")
    assert {each.sample for each in results if each.status == "skipped"} == finished
    assert [each.stats.reads for each in results] == [200, 18_000, 18_000]
    assert len(finished) < 3


def test_a_lost_scheduler_is_an_error(world, long_sheet, scheduler):
    options = "--output=out", "--scheduler=scheduler.json", "--timeout=5"
    with start("batch", world.fasta, long_sheet, *options) as process:
        wait_for(lambda: list(Path("out").glob("*.json")))
        scheduler.kill()
        complaints = process.communicate(timeout=PATIENCE)[1].decode()
    assert process.returncode == 1
    assert "error: the scheduler was lost" in complaints
    assert "Traceback" not in complaints
    assert {row["status"] for row in summary().values()} == {"done", "unfinished"}


def test_a_scheduler_file_may_be_filled_late():
    path = write("late.json", "")
    threading.Timer(0.3, path.write_text, ['{"address": "tcp://127.0.0.1:1"}']).start()
    assert runners._address_in(path, time.monotonic() + PATIENCE) == "tcp://127.0.0.1:1"
