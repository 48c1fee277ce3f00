"""Split alignment of a whole chromosome to a close relative, beside LAST."""

from collections.abc import Sequence

import numpy as np

from benchmarks.long_reads import BASES, codes_of
from benchmarks.timing import GPUSEEDS, measure, print_table, side_by_side
from benchmarks.workloads import Data, read_fasta, write_fasta

CASES = (4, 0.02), (16, 0.02), (64, 0.02), (4, 0.001), (16, 0.001)
"""Megabases and divergence."""
INDEL_SHARE, INVERSION, INVERSION_SPACING = 0.1, 2000, 2_000_000


def _relative(codes: np.ndarray, divergence: float) -> np.ndarray:
    random, size = np.random.default_rng(1), len(codes)
    copy, copies = codes.copy(), np.ones(size, np.uint8)
    changed = random.integers(size, size=int(size * divergence))
    copy[changed] = (copy[changed] + random.integers(1, 4, len(changed))) % 4
    indels = random.integers(size, size=int(size * divergence * INDEL_SHARE))
    copies[indels] = random.choice([0, 2], len(indels))
    copy = copy.repeat(copies)
    for at in random.integers(len(copy) - INVERSION, size=size // INVERSION_SPACING):
        copy[at : at + INVERSION] = 3 - copy[at : at + INVERSION][::-1]
    return copy


def commands_for(
    data: Data, is_human: bool, megabases: int, divergence: float, threads: int
) -> dict[str, str]:
    """It makes the sequences and the indexes."""
    stem, size = f"{'human' if is_human else 'random'}{megabases}", megabases * 10**6
    if is_human:
        [letters] = read_fasta(data["chrX.fa"]).values()
        codes = codes_of(letters.upper().replace(b"N", b"")[-size:]).astype(np.uint8)
    else:
        codes = np.random.default_rng(0).integers(4, size=size, dtype=np.uint8)
    query = f"{stem}.{divergence}.fa"
    for name, each in ((f"{stem}.fa", codes), (query, _relative(codes, divergence))):
        write_fasta(data.folder / name, [("chromosome", BASES[each].tobytes())])
    measure(f"{GPUSEEDS} index -t {threads} -uRY32 {stem}.fa -o {stem}.gsi", data.folder)
    measure(f"lastdb -P{threads} -R00 -uRY32 {stem}.last {stem}.fa", data.folder)
    ours = f"{GPUSEEDS} align -t {threads} --device cpu"
    return {
        "gpuseeds": f"{ours} --split {stem}.gsi {query} > a.maf",
        "LAST": f"lastal -P{threads} --split {stem}.last {query} > b.maf",
    }


def compare(data: Data, kinds: Sequence[str], repeats: int, threads: int) -> None:
    def row(kind: str, megabases: int, divergence: float) -> list[object]:
        commands = commands_for(data, kind == "human", megabases, divergence, threads)
        ours, theirs = (x.seconds for x in side_by_side(commands, data.folder, repeats).values())
        times = f"{ours:.1f}", f"{ours / megabases:.2f}", f"{theirs:.1f}", f"{theirs / ours:.1f}"
        return [kind, megabases, f"{100 * divergence:g}", *times]

    header = ["Letters", "Mb", "Divergence %", "gpuseeds, s", "s per Mb", "LAST, s", "Ratio"]
    print_table(header, (row(kind, *case) for kind in kinds for case in CASES))
