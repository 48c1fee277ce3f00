"""Runs us and the peers on a user's own reads, and compares speed, memory, records and calls."""

import hashlib
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks import agreement
from benchmarks.calls import variants
from benchmarks.mapping import output_of, present, run_side_by_side
from benchmarks.timing import print_table
from benchmarks.workloads import Data, ReadSet
from gpuseeds.files.inputs import Input


class Run(NamedTuple):
    name: str
    reference: Path | None  # By default chrX.
    reads: Sequence[Path]
    truth: Path | None = None
    regions: Path | None = None


def runs_in(folder: Path, names: Sequence[str]) -> list[Run]:
    """Each subfolder with r1.fq.gz and r2.fq.gz, and perhaps ref.fa.gz, truth.vcf.gz, truth.bed."""

    def present_file(path: Path) -> Path | None:
        return path if path.exists() else None

    runs = {
        each.name: Run(
            each.name,
            present_file(each / "ref.fa.gz"),
            [each / "r1.fq.gz", each / "r2.fq.gz"],
            present_file(each / "truth.vcf.gz"),
            present_file(each / "truth.bed"),
        )
        for each in sorted(path.parent for path in folder.glob("*/r2.fq.gz"))
    }
    if missing := [name for name in names or runs or ["*"] if name not in runs]:
        raise click.UsageError(f"{folder / missing[0]} has no r1.fq.gz and r2.fq.gz")
    return [runs[name] for name in names or runs]


def plain_copy(data: Data, path: Path, ending: str) -> str:
    """The peers write their indexes beside the reference, and not all of them read every format."""
    identity = repr((path.resolve(), path.stat().st_size, path.stat().st_mtime_ns))
    copy = data.folder / f"own-{hashlib.sha256(identity.encode()).hexdigest()[:12]}{ending}"
    if not copy.exists():
        source = Input(path)
        with open(draft := copy.with_suffix(".part"), "wb") as file:
            file.writelines(iter(source.chunk, b""))
        source.close()
        draft.replace(copy)
    return copy.name


def _standard(mappers: list[str]) -> str:
    """The one that the others are held against."""
    return "bwa" if "bwa" in mappers else mappers[-1]


def _f1(data: Data, run: Run, reference: Path, sam: Path) -> list[object]:
    if run.truth is None:
        return ["", ""]
    regions = run.regions and data[plain_copy(data, run.regions, ".bed")]
    vcf = variants.call_variants(
        data, f"cat {shlex.quote(str(sam))}", reference, sam.with_suffix(".vcf")
    )
    truth = data[plain_copy(data, run.truth, ".vcf")]
    return variants.figures(data, reference, truth, vcf, regions)[::3]


def _rows(
    data: Data, run: Run, mappers: list[str], repeats: int, **settings: object
) -> Iterator[list[object]]:
    reference = plain_copy(data, run.reference, ".fa") if run.reference else "chrX.fa"
    reads = ReadSet(reference, tuple(plain_copy(data, each, ".fq") for each in run.reads))
    label = Path(reads.files[0]).stem
    costs = run_side_by_side(data, label, reads, mappers, repeats, **settings)
    theirs = agreement.read_parts(output_of(data, label, _standard(mappers)))
    for name, cost in costs.items():
        ours = agreement.read_parts(sam := output_of(data, label, name))
        ratio = cost.seconds / costs["gpuseeds"].seconds
        yield [
            run.name,
            name,
            f"{cost.seconds:.2f}",
            f"{ratio:.1f}",
            round(cost.megabytes),
            *agreement.summary(ours),
            agreement.percent_same_place(ours, theirs),
            agreement.percent_of_clipped_trusted(ours, theirs),
            *_f1(data, run, data[reference], sam),
        ]


def compare(
    data: Data, runs: Sequence[Run], peers: Sequence[str], repeats: int, **settings: object
) -> None:
    mappers = present(peers)
    standard = _standard(mappers)
    header = ["Reads", "Mapper", "Seconds", "Ratio", "MB", "Mapped %", "Proper %", "MAPQ 20+"]
    header += f"Same place as {standard} %", f"{standard}'s sure clipped records at MAPQ 40+ %"
    rows = (row for run in runs for row in _rows(data, run, mappers, repeats, **settings))
    print_table([*header, "SNP F1", "Indel F1"], rows)
