"""Split alignment of long reads, beside LAST and minimap2."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from benchmarks.alignment import read_maf
from benchmarks.real import plain_copy
from benchmarks.timing import GPUSEEDS, measure, print_table, side_by_side
from benchmarks.workloads import Data, read_fasta, write_fasta

READS, LENGTH = 2000, 10_000
SUBSTITUTION, INSERTION, DELETION = 0.04, 0.025, 0.035
"""The chances at each base."""
CONFIDENT = 20
BASES = np.frombuffer(b"ACGT", np.uint8)


class Place(NamedTuple):
    """Of a read's best part."""

    reference: str
    start: int
    end: int
    is_reverse: bool
    quality: float

    def meets(self, other: "Place") -> bool:
        if (self.reference, self.is_reverse) != (other.reference, other.is_reverse):
            return False
        return self.start < other.end and other.start < self.end


def codes_of(letters: bytes) -> np.ndarray:
    return np.searchsorted(BASES, np.frombuffer(letters, np.uint8)) % 4


def noisy(letters: bytes, is_reverse: bool, random: np.random.Generator) -> bytes:
    codes, length = 3 - codes_of(letters)[::-1] if is_reverse else codes_of(letters), len(letters)
    codes += (random.random(length) < SUBSTITUTION) * random.integers(1, 4, length)
    codes = codes[random.random(length) >= DELETION]
    gaps = np.repeat(np.arange(len(codes)), random.geometric(1 - INSERTION, len(codes)) - 1)
    return bytes(BASES[np.insert(codes, gaps, random.integers(4, size=len(gaps))) % 4])


def _noisy_reads(sequences: dict[str, bytes]) -> Iterator[tuple[str, bytes]]:
    [(name, letters)], random, count = sequences.items(), np.random.default_rng(21), 0
    while count < READS:
        start, is_reverse = int(random.integers(len(letters) - LENGTH)), count % 2
        if b"N" in (part := letters[start : start + LENGTH].upper()):
            continue
        count += 1
        yield f"{name}:{start}:{is_reverse}:{count}", noisy(part, is_reverse == 1, random)


def _origin(name: str) -> Place:
    reference, start, is_reverse, _ = name.rsplit(":", 3)
    return Place(reference, int(start), int(start) + LENGTH, is_reverse == "1", 0)


def _parts_in_sam(path: Path) -> dict[str, list[Place]]:
    """Each read's primary record comes first."""
    parts = defaultdict(list)
    with pysam.AlignmentFile(str(path)) as records:
        for x in (each for each in records if not (each.is_unmapped or each.is_secondary)):
            span = x.reference_start, x.reference_end or 0
            place = Place(str(x.reference_name), *span, x.is_reverse, x.mapping_quality)
            parts[str(x.query_name)].append(place)
    return parts


def _in_sam(path: Path) -> dict[str, Place]:
    return {name: parts[0] for name, parts in _parts_in_sam(path).items()}


def _in_maf(path: Path) -> dict[str, Place]:
    return {
        x.query.name: Place(*x.reference[:3], x.query.strand == "-", -10 * np.log10(x.mismap))
        for x in sorted(read_maf(path), key=lambda each: each.score)
    }


def _row(tool: str, path: Path) -> list[object]:
    places = _in_maf(path) if tool == "LAST" else _in_sam(path)
    right = [
        (place.meets(_origin(name)), place.quality >= CONFIDENT) for name, place in places.items()
    ]
    return [
        sum(is_right for is_right, _ in right),
        right.count((True, True)),
        right.count((False, True)),
    ]


def compare(data: Data, repeats: int, threads: int) -> None:
    """Both aligners use the scores that we trained."""
    if not (reads := data.folder / "long.fa").exists():
        write_fasta(reads, _noisy_reads(read_fasta(data["chrX.fa"])))
    ours = f"-t {threads} --device cpu long.gsi long.fa"
    indexing = {
        "gpuseeds": f"{GPUSEEDS} index -t {threads} -uRY4 chrX.fa -o long.gsi",
        "LAST": f"lastdb -P{threads} -R00 -uRY4 long.last chrX.fa",
        "minimap2": f"minimap2 -t {threads} -x map-ont -d long.mmi chrX.fa",
    }
    training = {
        "gpuseeds": f"{GPUSEEDS} train {ours} -o long.train",
        "LAST": f"last-train -P{threads} long.last long.fa",
    }
    outputs = {tool: data.folder / f"long.{tool}.out" for tool in indexing}
    aligning = {
        "gpuseeds": f"{GPUSEEDS} align {ours} --split -p long.train -f sam",
        "LAST": f"lastal -P{threads} --split -p long.train long.last long.fa",
        "minimap2": f"minimap2 -t {threads} -a -x map-ont long.mmi long.fa",
    }
    built, trained = (side_by_side(each, data.folder, 1) for each in (indexing, training))
    measure(aligning["gpuseeds"].replace("long.fa", "/dev/null"), data.folder)  # For the E-values.
    aligning = {tool: f"{command} > {outputs[tool]}" for tool, command in aligning.items()}
    costs = side_by_side(aligning, data.folder, repeats, outputs)
    header = ["Aligner", "Index, s", "Train, s", "Align, s", "Ratio", "MB", "Placed right"]
    rows = (
        [
            tool,
            *(f"{x[tool].seconds:.1f}" if tool in x else "" for x in (built, trained, costs)),
            f"{cost.seconds / costs['gpuseeds'].seconds:.1f}",
            round(cost.megabytes),
            *_row(tool, outputs[tool]),
        ]
        for tool, cost in costs.items()
    )
    print_table([*header, "Right at MAPQ 20", "Wrong at MAPQ 20"], rows)


def _agreement(data: Data, run: Path) -> list[object]:
    files = plain_copy(data, run / "ref.fa.gz", ".fa"), plain_copy(data, run / "r1.fq.gz", ".fq")
    ours = f"--seed RY4 {' '.join(files)}"
    measure(f"{GPUSEEDS} train {ours} -o real.train", data.folder)
    measure(f"{GPUSEEDS} align {ours} --split -p real.train -o real.ours.sam", data.folder)
    measure(f"minimap2 -a -x map-ont {' '.join(files)} > real.theirs.sam", data.folder)
    found = _parts_in_sam(data.folder / "real.ours.sam")
    expected = _in_sam(data.folder / "real.theirs.sam")
    meetings = [
        [place.meets(part) for part in found.get(name, [])]
        for name, place in expected.items()
        if place.quality >= CONFIDENT
    ]
    shares = [np.mean([any(each[:most]) for each in meetings]) for most in (None, 1)]
    return [run.name, len(found), len(expected), len(meetings), *(f"{100 * x:.2f}" for x in shares)]


def compare_real(data: Data, folder: Path) -> None:
    """Each subfolder with ref.fa.gz and r1.fq.gz, and no r2.fq.gz."""
    runs = sorted(path.parent for path in folder.glob("*/r1.fq.gz"))
    runs = [run for run in runs if (run / "ref.fa.gz").exists() and not (run / "r2.fq.gz").exists()]
    header = ["Run", "We place", "minimap2 places", "At MAPQ 20", "Of those, with a part there %"]
    print_table(
        [*header, "With the primary record there %"], (_agreement(data, run) for run in runs)
    )
