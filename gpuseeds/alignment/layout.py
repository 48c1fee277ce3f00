"""What the records of `align` hold."""

from dataclasses import dataclass, field

from gpuseeds.errors import OptionError
from gpuseeds.formats.sam import SamOptions, read_group_fields

OUR_TAGS = {"sam": b"NMASEVSA", "paf": b"NMASEVtpcg"}
"""By format."""


@dataclass(frozen=True)
class Layout:
    kind: str
    is_split: bool = False
    joins_parts: bool = False
    sam: SamOptions = field(default_factory=SamOptions)
    eqx: bool = False
    reads_bam: bool = False

    def __post_init__(self) -> None:
        sam = self.sam
        if sam.mark_duplicates or sam.umi_in_name or sam.split_as_secondary:
            raise OptionError(
                "marking duplicates, UMIs and split_as_secondary are only for mapping"
            )
        wishes = {
            "--read-group": (sam.read_group, "sam"),
            "--soft-clip-supplementary": (sam.soft_clip_supplementary, "sam"),
            "--sort": (sam.sort, "sam"),
            "--header": (sam.header_lines, "sam"),
            "--comments": (sam.comments, "sam paf"),
            "--eqx": (self.eqx, "sam paf"),
        }
        for option, (is_given, kinds) in wishes.items():
            if is_given and self.kind not in kinds.split():
                formats = "SAM, BAM and CRAM" if kinds == "sam" else "SAM, BAM, CRAM and PAF"
                raise OptionError(f"{option} is for {formats}, and the format is {self.kind}")

    @property
    def carries_tags(self) -> bool:
        return self.sam.comments or (self.reads_bam and self.kind == "sam")

    @property
    def keeps_reads(self) -> bool:
        """Whether each query has one record with all its letters, even if it aligns nowhere."""
        is_wanted = self.is_split or self.carries_tags or self.sam.soft_clip_supplementary
        return self.kind == "sam" and is_wanted

    @property
    def group_tag(self) -> bytes:
        group = self.sam.read_group
        return f"\tRG:Z:{read_group_fields(group)['ID']}".encode() if group else b""
