"""Trimming, quality control and depth while mapping, beside the programs that they replace."""

import shutil
from collections import Counter
from collections.abc import Iterator, Sequence

from benchmarks.calls import variants
from benchmarks.mapping import prepared
from benchmarks.real import Run, plain_copy
from benchmarks.timing import measure, print_table, side_by_side
from benchmarks.workloads import Data, need, read_fasta
from gpuseeds import MapOptions
from gpuseeds.exercises.sequences import Dice, reverse_complement
from gpuseeds.mapping.trimming import COMMON_ADAPTERS, Trimmer
from gpuseeds.reading.batches import batch_of

PAIRS, LENGTH, ERROR_RATE = 50_000, 150, 0.01
KITS = {
    "TruSeq": (COMMON_ADAPTERS["TruSeq, read 1"], COMMON_ADAPTERS["TruSeq, read 2"]),
    "One that we do not know": ("GTTCAGAGTTCTACAGTCCGACGATC", "TCGTATGCCGTCTTCTGCTTG"),
}
EXONS, EXON_BASES = 7000, 200
"""About as many as a human exome has on so long a chromosome."""
READS = ["x150_1.fq.gz", "x150_2.fq.gz"]
FASTP = "fastp -w 2 -g -Q -L --dont_eval_duplication -j /dev/null -h /dev/null"
"""It only trims, as we do."""


def _pairs(data: Data, adapters: tuple[str, str]) -> Iterator[tuple[int, list[str]]]:
    """Each with its fragment's size."""
    chromosome, dice = next(iter(read_fasta(data["chrX.fa"]).values())).decode().upper(), Dice(19)
    for _ in range(PAIRS):
        size, fragment = max(round(dice.gauss(180, 60)), 20), "N"
        while set(fragment) - set("ACGT"):
            fragment = chromosome[(at := dice.randrange(len(chromosome) - size)) : at + size]
        strands = zip((fragment, reverse_complement(fragment)), adapters, strict=True)
        reads = [
            (each + adapter + dice.letters(30) + "G" * LENGTH)[:LENGTH] for each, adapter in strands
        ]
        yield (
            size,
            [
                "".join(
                    dice.choice("ACGT".replace(x, "")) if dice.random() < ERROR_RATE else x
                    for x in each
                )
                for each in reads
            ],
        )


def _fastp_lengths(data: Data, pairs: Sequence[list[str]]) -> list[int]:
    records = (
        f"@{i}\n{each}\n+\n{'I' * LENGTH}\n" for i, mates in enumerate(pairs) for each in mates
    )
    (data.folder / "through.fq").write_text("".join(records))
    lines = data.run(
        *FASTP.split(), "-i", "through.fq", "--interleaved_in", "--stdout"
    ).splitlines()
    lengths = [0] * (2 * len(pairs))
    for k, (title, letters) in enumerate(zip(lines[::4], lines[1::4], strict=True)):
        lengths[2 * int(title[1:]) + k % 2] = len(letters)
    return lengths


def _ends(data: Data) -> Iterator[list[object]]:
    for kit, adapters in KITS.items():
        sizes, pairs = zip(*_pairs(data, adapters), strict=True)
        ours = Trimmer(MapOptions()).find(batch_of([("r", *each) for each in pairs]))["kept"]
        for name, lengths in {"gpuseeds": ours, "fastp": _fastp_lengths(data, pairs)}.items():
            counts = Counter(
                (sizes[i // 2] < LENGTH, length == min(sizes[i // 2], LENGTH))
                for i, length in enumerate(lengths)
            )
            shares = (counts[x, True] / (counts[x, True] + counts[x, False]) for x in (True, False))
            yield [kit, name, *(f"{100 * share:.2f}" for share in shares)]


def _times(data: Data, repeats: int) -> Iterator[list[object]]:
    [(name, letters)] = read_fasta(data["chrX.fa"]).items()
    starts = range(0, len(letters) - EXON_BASES, len(letters) // EXONS)
    (data.folder / "exons.bed").write_text(
        "".join(f"{name}\t{at}\t{at + EXON_BASES}\n" for at in starts)
    )
    peer = "strobealign" if shutil.which("strobealign") else "minimap2"
    marked = f"{prepared(data, 'gpuseeds', 'chrX.fa', READS)} --mark-duplicates -o ours.bam"
    mapping = prepared(data, peer, "chrX.fa", READS).replace("x150_", "trimmed_").replace(".gz", "")
    whole = f"{marked} --trim --qc qc --targets exons.bed"
    measure(whole, data.folder)
    chain = (
        f"{FASTP} -i {READS[0]} -I {READS[1]} -o trimmed_1.fq -O trimmed_2.fq && {mapping}"
        f" | {need('samblaster')} | samtools sort -@ 2 -l 1 --write-index -o peer.bam"
        f" && {need('mosdepth')} -t 1 -n --by exons.bed peer peer.bam"
    )
    commands = {"With `--trim --qc --targets`": whole, "A marked BAM alone": marked}
    costs = side_by_side(commands, data.folder, repeats)
    costs |= side_by_side(
        {f"fastp, {peer}, samblaster, samtools and mosdepth": chain}, data.folder, 1
    )
    ours = next(iter(costs.values())).seconds
    for title, cost in costs.items():
        yield [
            title,
            f"{cost.seconds:.1f}",
            f"{cost.cpu_seconds:.1f}",
            f"{cost.seconds / ours:.2f}",
        ]


def _calls(data: Data, run: Run) -> Iterator[list[object]]:
    reference = data[plain_copy(data, run.reference, ".fa") if run.reference else "chrX.fa"]
    first, second = (plain_copy(data, each, ".fq") for each in run.reads)
    start = prepared(data, "gpuseeds", reference.name, [])
    commands = {
        "None": f"{start} {first} {second}",
        "`--trim`": f"{start} {first} {second} --trim",
        "fastp": f"{FASTP} -i {first} -I {second} --stdout | {start} -p -",
    }
    for name, command in commands.items():
        vcf = variants.call_variants(data, command, reference, data.folder / "trimmed.vcf")
        row: list[object] = [run.name, name, len(variants.sure_calls(data, reference, vcf))]
        if run.truth:
            regions = run.regions and data[plain_copy(data, run.regions, ".bed")]
            row += variants.figures(
                data, reference, data[plain_copy(data, run.truth, ".vcf")], vcf, regions
            )
        yield row


def report(data: Data, runs: Sequence[Run], repeats: int) -> None:
    if runs:
        header = [
            "Run",
            "Trimming",
            "Calls",
            "SNP F1",
            "Missed",
            "False",
            "Indel F1",
            "Missed",
            "False",
        ]
        print_table(header, (row for run in runs for row in _calls(data, run)))
        return
    print_table(
        ["Adapter", "Program", "Cut at the fragment's end %", "Others left whole %"], _ends(data)
    )
    print_table(["From gzip", "Seconds", "CPU seconds", "Ratio"], _times(data, repeats))
