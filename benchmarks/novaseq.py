"""A run with the shape of a real one: 30-fold depth, in lanes, as a NovaSeq's files look.

Qualities take four values and names are Illumina's, so the files compress as real ones do. They are
gzip of many members. There is no truth to score against: this is for timing the host's work.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from isal import igzip
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from benchmarks.pipeline import MAPPING
from benchmarks.timing import measure, print_table
from benchmarks.workloads import Data, read_fasta, write_fasta
from gpuseeds.arrays import Bytes, Integers

DEPTH, LENGTH, LANES, MEMBER_PAIRS = 30, 150, 4, 10_000
SOURCES = "chrX.fa", "pk.fa", "pf.fa"
"""The genome is as much of these as the depth calls for."""
INSERT, DEVIATION, DUPLICATED = 420, 90, 0.08
SUBSTITUTED, GAPPED = 1e-3, 1.5e-4
"""The letters in which each of two haplotypes differs from the genome."""
QUALITIES, ERROR_RATES = np.frombuffer(b"F:,#", np.uint8), np.array([2e-4, 3e-3, 8e-2, 1])
DOUBTFUL, UNCALLED = (0.06, 0.09), 2e-4
"""The shares of letters below the top quality, for each mate, and of those that are then N."""
LETTERS = np.frombuffer(b"ACGT", np.uint8)
COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)
BARCODES = "GACCTGAA+TTGGTGAG"


def _genome(data: Data, letters: int) -> Iterator[tuple[str, bytes]]:
    for source in SOURCES:
        for name, sequence in read_fasta(data[source]).items():
            if kept := sequence.upper().replace(b"N", b"")[:letters]:
                letters -= len(kept)
                yield name, kept
        if not letters:
            return


def _haplotype(random: Generator, genome: Bytes) -> Bytes:
    def places(rate: float) -> Integers:
        return random.integers(0, len(genome) - 1, int(rate * len(genome)))

    genome, changed = genome.copy(), places(SUBSTITUTED)
    genome[changed] = random.choice(LETTERS, len(changed))
    genome = np.delete(genome, places(GAPPED / 2))
    added = places(GAPPED / 2)
    return np.insert(genome, added, genome[added])


def _sequenced(random: Generator, letters: Bytes, doubtful: float) -> tuple[Bytes, Bytes]:
    """Some reads are far worse than others, and all get worse towards their ends."""
    counts = random.poisson(doubtful * LENGTH * random.gamma(0.8, 1 / 0.8, len(letters)))
    reads = np.arange(len(letters)).repeat(counts)
    cycles = (LENGTH * random.random(len(reads)) ** 0.7).astype(int)
    kinds = random.choice([1, 2, 3], len(reads), p=[0.6, 0.4 - UNCALLED, UNCALLED])
    qualities = np.full(letters.shape, QUALITIES[0])
    qualities[reads, cycles] = QUALITIES[kinds]
    is_wrong = random.random(len(reads)) < ERROR_RATES[kinds]
    unforeseen = random.integers(0, letters.size, random.binomial(letters.size, ERROR_RATES[0]))
    wrong = np.append((reads * LENGTH + cycles)[is_wrong], unforeseen)
    others = LETTERS.searchsorted(letters.flat[wrong]) + random.integers(1, 4, len(wrong))
    letters.flat[wrong] = LETTERS[others % 4]
    letters[qualities == QUALITIES[3]] = ord("N")
    return letters, qualities


def _mates(random: Generator, windows: Bytes, count: int) -> tuple[Bytes, Bytes]:
    sizes = random.normal(INSERT, DEVIATION, count).astype(int).clip(LENGTH, 2 * INSERT)
    starts = random.integers(0, len(windows) - 2 * INSERT, count)
    is_copy = random.random(count) < DUPLICATED
    sources = np.where(is_copy, random.integers(0, count, count), np.arange(count))
    forward = windows[starts[sources]]
    reverse = COMPLEMENT.take(windows[(starts + sizes - LENGTH)[sources], ::-1])
    is_turned = (random.random(count) < 0.5)[sources, np.newaxis]
    return np.where(is_turned, reverse, forward), np.where(is_turned, forward, reverse)


def _members(random: Generator, windows: Bytes, lane: int, number: int) -> Iterator[bytes]:
    """One tile's reads, for each file."""
    tile = 1000 * (1 + number % 2) + 100 * (1 + number // 2 % 6) + 1 + number // 12
    xs = random.integers(1000, 32_000, MEMBER_PAIRS).tolist()
    ys = np.sort(random.integers(1000, 37_000, MEMBER_PAIRS)).tolist()
    names = [f"@A00217:77:HFJWFDSXX:{lane}:{tile}:{x}:{y}" for x, y in zip(xs, ys, strict=True)]
    for mate, letters in enumerate(_mates(random, windows, MEMBER_PAIRS)):
        rows = (
            each.view(f"S{LENGTH}").ravel().tolist()
            for each in _sequenced(random, letters, DOUBTFUL[mate])
        )
        layout = f"%b {mate + 1}:N:0:{BARCODES}\n%b\n+\n%b\n".encode()
        records = zip(map(str.encode, names), *rows, strict=True)
        yield igzip.compress(b"".join(layout % record for record in records), 2, mtime=0)


def simulate(data: Data, millions: int) -> Path:
    """A folder with `genome.fa`, and `sheet.csv` for one sample of so many reads."""
    folder = data.folder / f"novaseq{millions}"
    if (sheet := folder / "sheet.csv").exists():
        return folder
    folder.mkdir(exist_ok=True)
    random, reads = np.random.default_rng(30), millions * 10**6
    sequences = list(_genome(data, reads * LENGTH // DEPTH))
    write_fasta(folder / "genome.fa", sequences)
    genome = np.frombuffer(b"".join(letters for _, letters in sequences), np.uint8)
    windows = sliding_window_view(np.append(*(_haplotype(random, genome) for _ in "ab")), LENGTH)
    rows = ["sample,fastq_1,fastq_2"]
    for lane in range(1, LANES + 1):
        names = [f"L{lane}_R{mate}.fastq.gz" for mate in (1, 2)]
        rows.append(",".join(["sample", *names]))
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(open(folder / name, "wb")) for name in names]
            for number in range(reads // (2 * LANES * MEMBER_PAIRS)):
                for file, member in zip(
                    files, _members(random, windows, lane, number), strict=True
                ):
                    file.write(member)
    sheet.write_text("\n".join(rows) + "\n")
    return folder


def report(data: Data, millions: int, program: str, threads: int, memories: Sequence[str]) -> None:
    """`batch` with duplicates marked. All but the peak of memory is for a million reads."""
    folder = simulate(data, millions)
    measure(f"{program} index -t {threads} genome.fa -o timed.gsi", folder)
    command = f"{program} batch timed.gsi sheet.csv -o out --device cpu --mark-duplicates"

    def row(memory: str) -> list[object]:
        shutil.rmtree(folder / "out", ignore_errors=True)
        cost = measure(f"{command} -t {threads} --sort-memory {memory}", folder)
        stages = json.loads((folder / "out/sample.json").read_text())["stage_seconds"]
        mapping = sum(stages.get(each, 0) for each in MAPPING)
        seconds = cost.seconds, mapping, cost.cpu_seconds - mapping, stages["finishing"] * threads
        size = (folder / "out/sample.bam").stat().st_size / 1e6
        figures = [f"{each / millions:.2f}" for each in (*seconds, size)]
        return [memory, *figures, round(cost.megabytes)]

    titles = ["Sort memory", "Seconds", "Mapping, core-seconds", "The rest, core-seconds"]
    print_table([*titles, "Of those, the merge", "BAM, MB", "Peak MB"], map(row, memories))
