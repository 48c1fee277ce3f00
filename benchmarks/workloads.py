"""Lays out benchmark data from Debian's packages. Each file is made when it is first asked for."""

import gzip
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import click

PACKAGED = {
    "chrX.fa": ("smalt-examples", "smalt/test/data/hs37chrXtrunc.fa.gz"),
    "pf.fa": ("smalt-examples", "smalt/test/data/genome_1.fa.gz"),
    "pk.fa": ("smalt-examples", "smalt/test/data/cigar_ref.fa.gz"),
    "ecoli_k12.fa": ("ragout-examples", "ragout/examples/E.Coli/references/MG1655-K12.fasta.gz"),
    "pylori_g27.fa": ("ragout-examples", "ragout/examples/H.Pylori/references/G27.fasta.gz"),
    "pylori_sjm180.fa": ("ragout-examples", "ragout/examples/H.Pylori/references/SJM180.fasta.gz"),
    "ecoli_536.fa": ("bowtie-examples", "bowtie/examples/genomes/NC_008253.fna.gz"),
    "proteins.fa": ("mmseqs2-examples", "mmseqs2/example-data/DB.fasta.gz"),
    "protein_queries.fa": ("mmseqs2-examples", "mmseqs2/example-data/QUERY.fasta.gz"),
    "bee_viruses.fa": (
        "gasic-examples",
        "gasic/examples/genomes/dwv.fasta.gz",
        "gasic/examples/genomes/vdv1.fasta.gz",
    ),
    "bee.fq": ("gasic-examples", "gasic/examples/reads/SRR059298_subset.fastq.gz"),
    "hiseq_1.fq": ("seqprep-data", "seqprep/examples/data/multiplex_bad_contam_1.fq.gz"),
    "hiseq_2.fq": ("seqprep-data", "seqprep/examples/data/multiplex_bad_contam_2.fq.gz"),
}
DWGSIM = "dwgsim -e 0.001-0.006 -E 0.002-0.012 -R 0.15 -y 0.01 -o 1"
AT_MATRIX = "  A  C  G  T\nA 3 -4 -4 -4\nC -4 9 -4 -4\nG -4 -4 9 -4\nT -4 -4 -4 3\n"


@dataclass(frozen=True)
class ReadSet:
    reference: str
    files: tuple[str, ...]
    simulation: str = ""  # dwgsim's options.


def _simulated(name: str, reference: str, options: str) -> ReadSet:
    mates = (1,) if "-2 0" in options else (1, 2)
    return ReadSet(reference, tuple(f"{name}_{mate}.fq" for mate in mates), options)


SIMULATIONS = {
    "x150": ("chrX.fa", "-z 11 -N 500000 -1 150 -2 150 -d 400 -s 60 -r 0.001"),
    "pf100": ("pf.fa", "-z 12 -N 200000 -1 100 -2 100 -d 300 -s 50 -r 0.003"),
    "xdiv": ("chrX.fa", "-z 13 -N 100000 -1 150 -2 150 -d 400 -s 60 -r 0.06 -H"),
    "x50": ("chrX.fa", "-z 14 -N 400000 -1 50 -2 0 -r 0.001"),
    "pk36": ("pk.fa", "-z 15 -N 200000 -1 36 -2 36 -d 200 -s 30 -r 0.002"),
    "pk250": ("pk.fa", "-z 16 -N 100000 -1 250 -2 250 -d 550 -s 80 -r 0.005"),
}
READ_SETS = {name: _simulated(name, *how) for name, how in SIMULATIONS.items()} | {
    "bee": ReadSet("bee_viruses.fa", ("bee.fq",)),
    "hiseq": ReadSet("chrX.fa", ("hiseq_1.fq", "hiseq_2.fq")),
    "x150.gz": ReadSet("chrX.fa", ("x150_1.fq.gz", "x150_2.fq.gz")),
    "art": ReadSet("pk.fa", ("art_1.fq", "art_2.fq")),
}
TITLES = {
    "x150": "Human, 2 x 150",
    "x150.gz": "Human, 2 x 150, gzip",
    "pf100": "P. falciparum, 2 x 100",
    "xdiv": "Human, 2 x 150, 6 % diverged",
    "x50": "Human, 1 x 50",
    "hiseq": "Real HiSeq, mostly foreign",
    "bee": "Real bee viruses",
    "pk36": "P. knowlesi, 2 x 36",
    "pk250": "P. knowlesi, 2 x 250",
    "art": "P. knowlesi, 2 x 125, ART",
    "plasmodium": "Plasmodium",
    "ecoli": "*E. coli*",
    "protein": "Proteins",
    "ecoli_k12.fa": "*E. coli* K-12",
    "pf.fa": "*P. falciparum*",
    "chrX.fa": "Human chrX",
}
MAIN_READ_SETS = ("x150", "x150.gz", "pf100", "xdiv", "x50", "hiseq", "bee")
HELD_OUT_READ_SETS = ("pk36", "pk250", "art")
"""Settings are checked against these, and not tuned on them."""


def has_truth(name: str) -> bool:
    return name not in ("bee", "hiseq")


def need(tool: str) -> str:
    if not shutil.which(tool):
        raise click.ClickException(f"{tool} is not on PATH; CONTRIBUTING.md lists the packages")
    return tool


class Data:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.folder.mkdir(parents=True, exist_ok=True)

    def __getitem__(self, name: str) -> Path:
        path = self.folder / name
        if not path.exists():
            click.echo(f"making {path}", err=True)
            self._make(name, draft := self.folder / f"{name}.part")
            draft.replace(path)
        return path

    def run(self, *command: str | Path) -> bytes:
        need(str(command[0]))
        return subprocess.run(command, cwd=self.folder, check=True, capture_output=True).stdout

    def _make(self, name: str, draft: Path) -> None:
        stem, _, ending = name.rpartition("_")
        if name in PACKAGED:
            package, *members = PACKAGED[name]
            parts = [gzip.decompress(self._unpacked(package, each)) for each in members]
            draft.write_bytes(b"".join(part.rstrip(b"\n") + b"\n" for part in parts))
        elif name.endswith(".gz"):
            draft.write_bytes(self.run("gzip", "-c", self[name.removesuffix(".gz")]))
        elif name == "at.mat":
            draft.write_text(AT_MATRIX)
        elif name == "pk5k.fa":
            draft.write_bytes(self.run("seqkit", "sliding", "-W5000", "-s50000", self["pk.fa"]))
        elif stem == "art":
            self._simulate_with_art(int(ending[0]), draft)
        else:
            reference, options = SIMULATIONS[stem]
            self.simulate(stem, self[reference], options, int(ending[0]), draft)

    def simulate(self, stem: str, reference: Path, options: str, mate: int, to: Path) -> None:
        if not (self.folder / f"{stem}.done").exists():
            self.run(*DWGSIM.split(), *options.split(), reference, stem)
            (self.folder / f"{stem}.done").touch()
        packed = self.folder / f"{stem}.bwa.read{mate}.fastq.gz"
        to.write_bytes(gzip.decompress(packed.read_bytes()))

    def _unpacked(self, package: str, member: str) -> bytes:
        root = self.folder / "deb" / package
        if not root.exists():
            root.parent.mkdir(exist_ok=True)
            self.run("apt-get", "download", package)
            archive = next(self.folder.glob(f"{package}_*.deb"))
            self.run("dpkg-deb", "-x", archive, root)
            archive.unlink()
        return (root / "usr/share/doc" / member).read_bytes()

    def _simulate_with_art(self, mate: int, draft: Path) -> None:
        """ART's HiSeq 2500 profile, with each pair's truth put in its name as dwgsim does."""
        options = "-ss HS25 -p -l 125 -f 2 -m 350 -s 50 -rs 17 -sam -na -q -o art.raw"
        self.run("art_illumina", *options.split(), "-i", self["pk.fa"])
        with open(self.folder / "art.raw.sam") as sam:
            truth = [line.split("\t", 4) for line in sam if not line.startswith("@")]
        lines = (self.folder / f"art.raw{mate}.fq").read_text().splitlines()
        for number, (first, second) in enumerate(zip(truth[::2], truth[1::2], strict=True)):
            strands = "_".join(str(int(each[1]) >> 4 & 1) for each in (first, second))
            contig = first[2].split()[0]
            lines[4 * number] = f"@{contig}_{first[3]}_{second[3]}_{strands}_0_0_0_0_{number}"
        draft.write_text("\n".join(lines) + "\n")


def read_fasta(path: Path) -> dict[str, bytes]:
    records = (b"\n" + path.read_bytes()).split(b"\n>")[1:]
    return {each.split(maxsplit=1)[0].decode(): b"".join(each.split(b"\n")[1:]) for each in records}


def write_fasta(path: Path, sequences: Iterable[tuple[str, bytes]]) -> Path:
    with open(path, "wb") as file:
        for name, letters in sequences:
            file.writelines([f">{name}\n".encode(), letters, b"\n"])
    return path
