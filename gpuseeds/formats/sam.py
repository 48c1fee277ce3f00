"""The options of SAM output, its header, and the names that it allows."""

import itertools
import re
from dataclasses import dataclass

from gpuseeds.arrays import Integers
from gpuseeds.errors import InputError, OptionError, check_ranges
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.sequences import excerpt
from gpuseeds.version import __version__

LONGEST_SEQUENCE = (1 << 31) - 1
QUERY_NAME = re.compile(rb"[!-?A-~][!-~]{0,253}")
BAD_NAME = "SAM allows a name of up to 254 printable ASCII characters, the first not '@'"
HEADER_FIELD = re.compile(r"[A-Za-z][A-Za-z0-9]:[^\x00-\x1f\x7f]+")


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
    """In bytes, for all threads together. By default 768 MB."""
    temp_dir: PathLike | None = None
    """For what does not fit in that. By default the output's folder."""

    def __post_init__(self) -> None:
        check_ranges(self, {"compression": (0, 9), "sort_memory": (1 << 20, 1 << 50)})
        if self.read_group is not None:
            read_group_fields(self.read_group)


def read_group_fields(line: str) -> dict[str, str]:
    kind, *fields = line.strip().replace("\\t", "\t").rstrip("\t").split("\t")
    tags = {field[:2]: field[3:] for field in fields}
    is_sound = len(tags) == len(fields) and all(map(HEADER_FIELD.fullmatch, fields))
    if kind != "@RG" or not is_sound or not tags.get("ID", "\0").isprintable():
        raise OptionError(f"the read group {line!r} is not like '@RG\\tID:lane1\\tSM:sample'")
    return tags


def header_text(text: str) -> str:
    """Control characters, which would end a field or a line, are written as escapes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def sam_header(names: list[bytes], lengths: Integers, options: SamOptions) -> bytes:
    if lengths.max() > LONGEST_SEQUENCE:
        name = excerpt(names[lengths.argmax()])
        raise InputError(
            f"sequence {name} has over {LONGEST_SEQUENCE:,} letters, which SAM cannot hold"
        )
    for symbol in {b"*", b"="}.intersection(names):
        raise InputError(
            f"SAM gives {symbol.decode()} another meaning, so no sequence can be named that"
        )
    lines = [b"@HD\tVN:1.6\tSO:" + (b"coordinate" if options.sort else b"unsorted\tGO:query")]
    lines += [b"@SQ\tSN:%s\tLN:%d" % pair for pair in zip(names, lengths.tolist(), strict=True)]
    if options.read_group:
        fields = [f"{tag}:{value}" for tag, value in read_group_fields(options.read_group).items()]
        lines.append("\t".join(["@RG", *map(header_text, fields)]).encode())
    command = f"\tCL:{header_text(options.command_line)}" if options.command_line else ""
    lines.append(f"@PG\tID:gpuseeds\tPN:gpuseeds\tVN:{__version__}{command}\n".encode())
    return b"\n".join(lines)


def check_query_names(names: list[bytes]) -> None:
    for name in itertools.filterfalse(QUERY_NAME.fullmatch, names):
        raise InputError(f"query {excerpt(name)}: {BAD_NAME}")
