"""SAM text: the header, and a mapped batch's records."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpuseeds.arrays import Bytes, Integers, as_records, zero_records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, OptionError, check_ranges
from gpuseeds.formats.letters import COMPLEMENT
from gpuseeds.formats.sequences import excerpt
from gpuseeds.version import __version__
from gpuseeds_kernels.mapping.sam import Page, Progress, Reads, Results, Style, format_sam
from gpuseeds_kernels.sequences.comments import first_bad_comment
from gpuseeds_kernels.sequences.spelling import Targets

LONGEST_SEQUENCE = (1 << 31) - 1
BYTES_PER_RECORD = 160
"""A guess at what a record adds to its read's FASTQ text. Too low a guess costs one more buffer."""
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

    def __post_init__(self) -> None:
        check_ranges(self, {"compression": (0, 9)})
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
    lines = [b"@HD\tVN:1.6\tSO:unsorted\tGO:query"]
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


class SamFormatter:
    def __init__(self, targets: Targets, options: SamOptions) -> None:
        tag = f"\tRG:Z:{read_group_fields(options.read_group)['ID']}" if options.read_group else ""
        flags = options.comments, options.soft_clip_supplementary, options.split_as_secondary
        self._targets = targets
        self._style = Style(COMPLEMENT, np.frombuffer(tag.encode(), np.uint8), *flags)
        self._tags = np.frombuffer(b"NMMDASXSMCMQSA" + b"RG" * bool(tag), np.uint16)

    def first_bad_comment(self, batch: Reads) -> int | None:
        if not self._style.keeps_comments:
            return None
        i = call(first_bad_comment, batch.data, batch.entries, self._tags)
        return i if i >= 0 else None

    def format(self, batch: Reads, results: Results) -> Iterator[Bytes]:
        progress = zero_records(1, Progress)
        entries = as_records(batch.entries)
        guess = int(2 * entries["length"].sum() + entries["name_length"].sum())
        guess += len(entries) * (BYTES_PER_RECORD + len(self._style.read_group))
        while progress["read"][0] < len(entries):
            out = np.empty(guess + int(progress["needed"][0]) + 4096, np.uint8)
            page = Page(self._targets, batch, results, self._style, out)
            yield out[: call(format_sam, page, progress)]
