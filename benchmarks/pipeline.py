"""What mapping costs around the kernels: start-up, threads, memory, sorting, and many samples."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks import serial
from benchmarks.mapping import MAPPERS, prepared
from benchmarks.timing import GPUSEEDS, measure, print_table, side_by_side
from benchmarks.workloads import Data, need

EXAMPLES = Path(__file__).parent.parent / "examples"
READS = ("x150_1.fq", "x150_2.fq")
TENFOLD = " ".join(f"<(for i in $(seq 10); do cat {name}; done)" for name in READS)
MAPPING = "seeds", "gapless", "gapped", "rescue", "choice", "traceback"
SAMPLES, SAMPLE_PAIRS = 200, 1000
Rows = Iterator[tuple[str, str]]


def _start_up(data: Data, repeats: int) -> Rows:
    example = (
        f"{GPUSEEDS} map {EXAMPLES}/ref.fa {EXAMPLES}/r1.fq.gz {EXAMPLES}/r2.fq.gz > /dev/null"
    )
    cold = measure(f"rm -rf cold.cache && GPUSEEDS_CACHE=cold.cache {example}", data.folder)
    yield "The example with an empty cache", f"{cold.seconds:.0f} s"
    commands = {"The example, warm": example, "`map --help`": f"{GPUSEEDS} map --help"}
    for name, command in commands.items():
        yield name, f"{side_by_side({name: command}, data.folder, repeats)[name].seconds:.2f} s"


def _indexing(data: Data, repeats: int) -> Rows:
    words = {"threads": 2, "reference": "chrX.fa", "reads": " ".join(READS)}
    names = ["gpuseeds", *filter(shutil.which, ["strobealign"])]
    costs = side_by_side(
        {name: MAPPERS[name].index.format(**words) for name in names}, data.folder, repeats
    )
    yield "Indexing chrX", ", ".join(f"{name} {cost.seconds:.1f} s" for name, cost in costs.items())


def _threads(data: Data, repeats: int) -> Rows:
    start = f"{GPUSEEDS} map --device cpu chrX.fa"
    commands = {"2": f"{start} -t 2 {' '.join(READS)}", "1": f"{start} -t 1 {' '.join(READS)}"}
    output = data.folder / "pipeline.sam"
    commands = {name: f"{command} > {output}" for name, command in commands.items()}
    costs = side_by_side(commands, data.folder, repeats, dict.fromkeys(commands, output))
    idle = side_by_side({"": f"{start} /dev/null"}, data.folder, repeats)[""].seconds
    yield (
        "Two threads against one, less start-up",
        f"{(costs['1'].seconds - idle) / (costs['2'].seconds - idle):.2f}x",
    )
    peaks = (
        costs["2"].megabytes,
        measure(f"{start} -t 2 {TENFOLD} > /dev/null", data.folder).megabytes,
    )
    yield "Peak memory, and with ten times the reads", "{:.0f} MB, {:.0f} MB".format(*peaks)


def _finishing(data: Data, repeats: int) -> Rows:
    peer = "strobealign" if shutil.which("strobealign") else "minimap2"
    packed, marking = [f"{name}.gz" for name in READS], "--mark-duplicates -o ours.bam"
    commands = {
        "gpuseeds": f"{prepared(data, 'gpuseeds', 'chrX.fa', packed, stats='ours.json')} {marking}",
        peer: prepared(data, peer, "chrX.fa", packed)
        + f" | {need('samblaster')} | samtools sort -@ 2 -l 1 --write-index -o peer.bam",
    }
    costs = side_by_side(commands, data.folder, repeats)
    times = ", ".join(f"{name} {cost.seconds:.1f} s" for name, cost in costs.items())
    ratio = costs[peer].seconds / costs["gpuseeds"].seconds
    yield "From gzip to a marked, sorted, indexed BAM", f"{times}: {ratio:.1f}x"
    stages = json.loads((data.folder / "ours.json").read_text())["stage_seconds"]
    total, mapping = costs["gpuseeds"].cpu_seconds, sum(stages.get(each, 0) for each in MAPPING)
    yield "Our CPU time for it, and outside mapping", f"{total:.1f} s, {total - mapping:.1f} s"
    ours, theirs = ((data.folder / f"{name}.bam").stat().st_size / 1e6 for name in ("ours", "peer"))
    yield "Its size, and that from samtools", f"{ours:.0f} MB, {theirs:.0f} MB"
    small = f"{GPUSEEDS} map --device cpu -t 2 --sort-memory 256M {marking} chrX.fa"
    once, tenfold = (
        measure(f"{small} {reads}", data.folder) for reads in (" ".join(READS), TENFOLD)
    )
    yield (
        "Marked and sorted in 256 MB, and with ten times the reads",
        "; ".join(f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB" for cost in (once, tenfold)),
    )


def _many_samples(data: Data, repeats: int) -> Rows:
    folder, rows = data.folder / "samples", ["sample,fastq_1,fastq_2"]
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    with open(data[READS[0]]) as first, open(data[READS[1]]) as second:
        for sample in range(SAMPLES):
            rows.append(f"s{sample},{sample}_1.fq,{sample}_2.fq")
            for mate, file in enumerate((first, second), 1):
                (folder / f"{sample}_{mate}.fq").write_text(
                    "".join(next(file) for _ in range(4 * SAMPLE_PAIRS))
                )
    (folder / "sheet.csv").write_text("\n".join(rows))
    cost = measure(f"{GPUSEEDS} batch --device cpu ../chrX.fa sheet.csv -o out", folder)
    yield (
        f"`batch`, for each of {SAMPLES} samples of {SAMPLE_PAIRS:,} pairs, mapping included",
        f"{cost.seconds / SAMPLES:.2f} s",
    )


PARTS = {
    "start-up": _start_up,
    "index": _indexing,
    "threads": _threads,
    "sort": _finishing,
    "serial": serial.shares,
    "batch": _many_samples,
}


def report(data: Data, parts: tuple[str, ...], repeats: int) -> None:
    measure(prepared(data, "gpuseeds", "chrX.fa", ["bee.fq"]) + " > /dev/null", data.folder)
    print_table(["What", "Measured"], (row for part in parts for row in PARTS[part](data, repeats)))
