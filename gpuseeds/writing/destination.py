"""Where alignments go, in what format, and with what index."""

from dataclasses import dataclass
from pathlib import Path

from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import is_stream
from gpuseeds.formats.sam import SamOptions

LONGEST_FOR_BAI = 1 << 29
INDEX_SUFFIXES = (".bai", ".csi", ".crai")
USUAL_LEVEL = 1
"""Higher ones take as long as mapping does."""


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        return "sam.gz"
    return suffix[1:] if suffix in (".bam", ".cram") else "sam"


@dataclass(frozen=True)
class Destination:
    path: PathLike
    options: SamOptions
    threads: int
    longest_sequence: int
    fasta: str | None

    @property
    def level(self) -> int:
        """Of BGZF's compression."""
        return USUAL_LEVEL if self.options.compression is None else self.options.compression

    @property
    def needs_binary(self) -> bool:
        """Whether SAM text cannot go straight to it."""
        return self.options.is_sorted or format_of(self.path) != "sam"

    @property
    def index_suffix(self) -> str | None:
        kind = format_of(self.path)
        if not self.options.is_sorted or kind == "sam" or is_stream(self.path):
            return None
        if kind == "cram":
            return ".crai"
        return ".bai" if self.longest_sequence <= LONGEST_FOR_BAI and kind == "bam" else ".csi"
