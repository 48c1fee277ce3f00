"""The options of SAM output and its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpuseeds.errors import OptionError, check_ranges
from gpuseeds.files.inputs import PathLike

KEY_FIELDS = {"@HD": "VN", "@SQ": "SN", "@RG": "ID", "@PG": "ID"}
STRAND_TAGS = b"XRXGYD"
"""Those of bisulfite reads."""
TAG = re.compile(r"[A-Za-z][A-Za-z0-9]")
CONTROL = re.compile(r"[\x00-\x1f\x7f]")
HEADER_FIELD = re.compile(TAG.pattern + r":[^\x00-\x1f\x7f]+")


@dataclass(frozen=True, kw_only=True)
class SamOptions:
    read_group: str | None = None
    """An @RG line, with real tabs or `\\t`."""
    comments: bool = False
    """Append each read's comment, which must be SAM tags."""
    soft_clip_supplementary: bool = False
    split_as_secondary: bool = False
    """Flag the shorter parts of a chimeric read as secondary, not supplementary."""
    sort: bool = False
    compression: int | None = None
    """From 0 to 9. By default 1 for BAM, and htslib's usual level for CRAM."""
    command_line: str | None = None
    """For @PG."""
    sort_memory: int | None = None
    """In bytes, for all threads together. By default what the job's grant leaves."""
    temp_dir: PathLike | None = None
    """For what does not fit in that. By default the output's folder."""
    mark_duplicates: bool = False
    """By Picard's rule. It implies `sort`."""
    umi_tag: str | None = None
    """Reads that differ in this tag are no duplicates."""
    optical_distance: int | None = None
    """Duplicates within so many pixels on a tile count as optical. By default 100."""
    header_lines: Sequence[str] = ()
    """More @RG, @PG or @CO lines, or @SQ lines whose fields are added to ours."""
    header_files: Sequence[PathLike] = ()
    """The files that those lines came from, which no output may replace."""
    group_fields: Sequence[str] = ()
    """Fields like `LB:prep2` to set in every read group, also in those that the reads bring."""
    umi_in_name: bool = False
    """Copy the UMI that ends each read's name into RX, and mark duplicates by it."""

    def __post_init__(self) -> None:
        ranges = {"compression": (0, 9), "sort_memory": (1 << 20, 1 << 50)}
        check_ranges(self, ranges | {"optical_distance": (0, 1 << 20)})
        if self.read_group is not None:
            read_group_fields(self.read_group)
        lines = [self.header_lines] if isinstance(self.header_lines, str) else self.header_lines
        object.__setattr__(self, "header_lines", tuple(map(_header_line, lines)))
        object.__setattr__(self, "group_fields", tuple(self.group_fields))
        for field in self.group_fields:
            if not HEADER_FIELD.fullmatch(field) or field.startswith("ID:"):
                raise OptionError(f"{field!r} is not a read group's field, like 'LB:prep2'")
        if self.umi_tag is not None and not TAG.fullmatch(self.umi_tag):
            raise OptionError(f"the UMI tag must be a SAM tag like RX, not {self.umi_tag!r}")
        if (self.umi_tag or self.optical_distance is not None) and not self.mark_duplicates:
            raise OptionError("a UMI tag or an optical distance is only for marking duplicates")

    @property
    def marking_tag(self) -> str | None:
        return self.umi_tag or ("RX" if self.umi_in_name else None)

    @property
    def is_sorted(self) -> bool:
        return self.sort or self.mark_duplicates


def read_group_fields(line: str) -> dict[str, str]:
    kind, *fields = line.strip().replace("\\t", "\t").rstrip("\t").split("\t")
    tags = {field[:2]: field[3:] for field in fields}
    is_sound = len(tags) == len(fields) and all(map(HEADER_FIELD.fullmatch, fields))
    if kind != "@RG" or not is_sound or not tags.get("ID", "\0").isprintable():
        raise OptionError(f"the read group {line!r} is not like '@RG\\tID:lane1\\tSM:sample'")
    return tags


def _header_line(line: str) -> str:
    """With real tabs. If it has some already, a `\\t` in it is text, as in bwa's @PG line."""
    text = line.strip()
    kind, *fields = text.split("\t" if "\t" in text else "\\t")
    tags = {field[:2] for field in fields if HEADER_FIELD.fullmatch(field)}
    if kind == "@CO" and not CONTROL.search("".join(fields)):
        return "@CO\t" + "\t".join(fields)
    if len(tags) < len(fields) or KEY_FIELDS.get(kind) not in tags:
        raise OptionError(f"{line[:80]!r} is not a line of a SAM header, like '@CO\\ta comment'")
    return "\t".join([kind, *fields])


def header_text(text: str) -> str:
    """Control characters, which would end a field or a line, are written as escapes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
