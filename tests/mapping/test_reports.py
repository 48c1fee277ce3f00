"""The statistics, and the files for MultiQC, against what the records say."""

import csv
import json
import shutil
import statistics
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import gpuseeds
from gpuseeds import SamOptions
from gpuseeds.mapping.cycles import CycleTally
from gpuseeds.mapping.trimming import Trimmer
from gpuseeds.reading.batches import batch_of, select
from tests.simulation import Random
from tests.tools import peer, records, write


def data_in(name):
    return json.loads(Path(f"qc/{name}_mqc.json").read_text())["data"]


def test_the_figures_are_those_of_the_records(world):
    stats = gpuseeds.map_files(world.index, *world.files, output="run 1.bam", qc="qc", threads=2)
    found, aligned, wrong = records("run 1.bam"), Counter(), Counter()
    for each in (each for each in found if each.is_mapped):
        length, (kind, count) = each.infer_read_length(), each.cigartuples[0]
        for offset, _, letter in each.get_aligned_pairs(with_seq=True):
            if (
                offset is not None
                and each.query_alignment_start <= offset < each.query_alignment_end
            ):
                offset += count * (kind == 5)
                cycle = each.is_read2, length - offset if each.is_reverse else offset + 1
                aligned[cycle] += 1
                wrong[cycle] += (letter or "").islower()
    assert stats.gaps == sum(kind in (1, 2) for each in found for kind, _ in each.cigartuples or ())
    assert dict(data_in("run 1.mismatches")["run 1 read 2"]) == {
        cycle: pytest.approx(100 * wrong[mate, cycle] / count)
        for (mate, cycle), count in aligned.items()
        if mate
    }
    primaries = [each for each in found if not each.is_supplementary]
    sizes = [abs(each.template_length) for each in primaries if each.flag & 66 == 66]
    letters, scores = "".join(x.seq for x in primaries), "".join(x.qual for x in primaries)
    assert data_in("run 1.summary")["run 1"] == pytest.approx(
        {
            "q30": 100 * sum(each >= "?" for each in scores) / len(scores),
            "gc": 100 * sum(map(letters.count, "GC")) / len(letters),
            "adapter": 0,
            "reads": 3000,
            "mapped": sum(each.is_mapped for each in primaries) / 30,
            "proper": 2 * len(sizes) / 30,
            "confident": sum(each.mapping_quality >= 20 for each in primaries) / 30,
            "mismatches": 100 * wrong.total() / aligned.total(),
            "depth": aligned.total() / sum(map(len, world.sequences.values())),
            "insert": statistics.median_low(sizes),
        }
    )


def test_a_samples_name_stays_in_the_folder_and_an_earlier_runs_files_go(world):
    sam = gpuseeds.SamOptions(read_group="@RG\tID:a\tSM:../x")
    gpuseeds.map_files(world.index, *world.files, output="o.sam", sam=sam, qc="qc")
    assert list(data_in("_._x.inserts")) == ["../x"]
    gpuseeds.map_files(world.index, write("none.fq", ""), output="o.sam", sam=sam, qc="qc")
    assert sorted(path.name[5:-9] for path in Path("qc").iterdir()) == ["mapq", "reads", "summary"]


def test_shards_keep_their_figures_apart(world):
    sam = gpuseeds.SamOptions(read_group="@RG\tID:a\tSM:s")
    for k in (1, 2):
        gpuseeds.map_files(
            world.index, *world.files, output="o.sam", sam=sam, qc="qc", shard=(k, 2)
        )
    counts = [data_in(f"{name}.summary")[name]["reads"] for name in ("s.shard1of2", "s.shard2of2")]
    assert sum(counts) == 2 * len(world.pairs)


def test_multiqc_keeps_samples_apart_and_their_names_text(world):
    twice = write("twice.fq", world.files[0].read_bytes() * 2)
    rows = {
        "Patient 1": world.files[0],
        "Patient 2": twice,
        "Patient_1": shutil.copy(twice, "c.fq"),
    }
    sheet = "sample,fastq_1\n" + "".join(f"{name},{path}\n" for name, path in rows.items())
    gpuseeds.map_batch(
        world.index, write("s.csv", sheet), "out", sam=SamOptions(mark_duplicates=True)
    )
    sam = SamOptions(mark_duplicates=True, read_group="@RG\tID:a\tSM:<b>x</b>\tLB:=1+1")
    gpuseeds.map_files(
        world.index, twice, output="o.bam", sam=sam, qc="out/qc", duplicate_metrics="m"
    )
    assert "\n'=1+1\t" in Path("m").read_text()
    peer("multiqc", "--no-version-check", "-m", "picard", "-m", "custom_content", "out/qc")
    with open("multiqc_data/multiqc_general_stats.txt") as file:
        table = list(csv.DictReader(file, delimiter="\t"))
    [column] = (name for name in table[0] if "DUPLICATION" in name)
    assert {row["Sample"]: float(row[column]) >= 0.5 for row in table} == {
        "Patient_1_2": False,
        "Patient_2": True,
        "Patient_1": True,
        "\u2039b\u203ax\u2039_b\u203a": True,
    }
    assert "<b>x" not in Path("multiqc_report.html").read_text()


def test_the_figures_by_cycle_are_fastps(world):
    generator, adapter = Random(16), "AGATCGGAAGAGCACACGTC"
    reads = [generator.letters(generator.randrange(30, 90)) for _ in range(400)]
    reads = [each + ("N", adapter, "AT" + "G" * 20, "")[i % 4] for i, each in enumerate(reads)]
    text = "".join(
        f"@r{i}\n{each}\n+\n{''.join(generator.choices('#,:?F', k=len(each)))}\n"
        for i, each in enumerate(reads)
    )
    stats = gpuseeds.map_files(world.index, write("r.fq", text), output="s.sam", qc="qc")
    peer("fastp", "-i", "r.fq", "-A", "-G", "-w", 1, "--dont_eval_duplication")
    theirs = json.loads(Path("fastp.json").read_text())["read1_before_filtering"]
    assert (stats.bases, stats.q30_bases) == (theirs["total_bases"], theirs["q30_bases"])
    means = [mean for _, mean in data_in("s.quality")["s read 1"]]
    assert means == pytest.approx(theirs["quality_curves"]["mean"], abs=1e-3)
    for letter in "ACGTN":
        shares = [share / 100 for _, share in data_in("s.bases")[f"s read 1 {letter}"]]
        assert shares == pytest.approx(theirs["content_curves"][letter], abs=1e-5)
    percents = (100 * sum(map(each.count, "GC")) / len(each) for each in reads)
    assert stats.gc_content == Counter(int(each + 0.5) for each in percents)
    starts = Counter(each.find(adapter) for each in reads if adapter in each)
    assert Counter(dict(enumerate(stats.adapter_by_cycle[0]))) >= starts
    assert (sum(stats.poly_g_by_cycle[0]), stats.trimmed) == (100, 0)


def test_counts_by_cycle_outgrow_16_bits():
    batch, tally = batch_of([("a", "ACNT", "GR"), ("b", "", None)]), CycleTally()
    batch = select(batch, np.tile(np.arange(3), 70_000))
    tally.add(batch, Trimmer(gpuseeds.MapOptions()).find(batch))
    first = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    second = [[0, 0], [0, 0], [1, 0], [0, 0], [0, 1]]
    assert tally.figures()["bases_by_cycle"] == [
        [70_000 * each for each in row] for row in first + second
    ]
