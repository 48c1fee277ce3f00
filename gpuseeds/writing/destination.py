"""Where alignments go, in what format, and with what index."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

from gpuseeds.coverage.targets import Targets
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.files.outputs import is_stream
from gpuseeds.formats.sam import SamOptions
from gpuseeds.running.memory import Needs, spare_memory

log = logging.getLogger(__name__)

LONGEST_FOR_BAI = 1 << 29
INDEX_SUFFIXES = (".bai", ".csi", ".crai")
IN_PLACE_OF_EXTENSION = {"bam": (".bai", ".csi"), "cram": (".crai",), "sam.gz": (".csi",)}
"""Readers also take `s.bai` for the index of `s.bam`, and Picard and GATK prefer it."""
USUAL_LEVEL = 1
"""Higher ones take as long as mapping does."""
OTHER_KINDS = "sam bam cram paf maf bed vcf bcf fq fastq fa fasta fna bz2 xz zst zip bgz"
"""Extensions that promise a format."""


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        return "sam.gz"
    return suffix[1:] if suffix in (".bam", ".cram") else "sam"


def warn_if_misnamed(path: PathLike, kind: str) -> None:
    """`kind` is what will be written. For "sam", the name may pick BAM or CRAM."""
    kind = format_of(path).removesuffix(".gz") if kind == "sam" else kind
    promised = Path(os.fspath(path).lower().removesuffix(".gz")).suffix[1:]
    if promised in OTHER_KINDS.split() and not kind.startswith(promised):
        name = display_name(path)
        log.warning("%s will hold %s, though its name ends with .%s", name, kind.upper(), promised)


def indexes_of(path: PathLike) -> list[str]:
    """Every name under which a reader would look for the index of alignments, or of their link."""
    if is_stream(path) or (kind := format_of(path)) == "sam":
        return []
    names = []
    for name in {os.fspath(path), os.path.realpath(path)}:
        names += [name + suffix for suffix in INDEX_SUFFIXES]
        stem = os.path.splitext(name)[0]
        if not (os.path.isfile(stem) and format_of(stem) != "sam"):  # Whose index that would be.
            names += [stem + suffix for suffix in IN_PLACE_OF_EXTENSION[kind]]
    return names


@dataclass(frozen=True)
class Destination:
    path: PathLike
    options: SamOptions
    threads: int
    fasta: str | None = None
    shared_bytes: int = 0
    thread_bytes: int = 0
    """These two are what the rest of the job needs, as in `Needs`."""
    counts_depth: bool = False
    targets: Targets | None = None

    @property
    def format(self) -> str:
        return format_of(self.path)

    @property
    def level(self) -> int:
        """Of BGZF's compression."""
        return USUAL_LEVEL if self.options.compression is None else self.options.compression

    @property
    def sort_memory(self) -> int:
        needs = Needs(self.shared_bytes, self.thread_bytes, self.threads)
        return self.options.sort_memory or spare_memory(needs)

    def index_suffix(self, longest_sequence: int) -> str | None:
        if not self.options.is_sorted or self.format == "sam" or is_stream(self.path):
            return None
        if self.format == "cram":
            return ".crai"
        return ".bai" if longest_sequence <= LONGEST_FOR_BAI and self.format == "bam" else ".csi"


def needs_binary(path: PathLike, options: SamOptions) -> bool:
    """Whether records are better made as BAM than as SAM text."""
    return options.is_sorted or format_of(path) in ("bam", "cram")
