"""The header of alignments, as SAM text and in BAM's form."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Integers
from gpuseeds.errors import InputError, OptionError, excerpt
from gpuseeds.formats.names import check_reference_names
from gpuseeds.formats.sam import HEADER_FIELD, SamOptions, header_text, read_group_fields
from gpuseeds.version import __version__

LONGEST_SEQUENCE = (1 << 31) - 1
BAM_MAGIC = b"BAM\1"
NO_FLAGS = np.zeros(0, np.uint8)


def fields_of(line: str) -> dict[str, str]:
    return {field[:2]: field[3:] for field in line.split("\t")[1:]}


def is_sound(line: str) -> bool:
    """For an @RG or @PG line."""
    fields = line.split("\t")[1:]
    is_whole = len(fields_of(line)) == len(fields) and "ID" in fields_of(line)
    return is_whole and all(map(HEADER_FIELD.fullmatch, fields))


def lines_of(text: bytes, *kinds: str) -> list[str]:
    lines = text.partition(b"\0")[0].decode(errors="surrogateescape").split("\n")
    return [line.rstrip("\r\t") for line in lines if line.startswith(kinds)]


class Header(NamedTuple):
    names: list[bytes]
    lengths: Integers
    is_sorted: bool
    lines: list[str]  # An @SQ line among them has only the name, and fields to add.

    @property
    def groups(self) -> list[dict[str, str]]:
        return [fields_of(line) for line in self.lines if line.startswith("@RG\t")]

    @property
    def text(self) -> bytes:
        lines = [b"@HD\tVN:1.6\tSO:" + (b"coordinate" if self.is_sorted else b"unsorted\tGO:query")]
        given = [line.encode(errors="surrogateescape") for line in self.lines]
        more = dict(line[7:].split(b"\t", 1) for line in given if line.startswith(b"@SQ"))
        for name, length in zip(self.names, self.lengths.tolist(), strict=True):
            lines.append(
                (b"@SQ\tSN:%s\tLN:%d\t%s" % (name, length, more.get(name, b""))).rstrip(b"\t")
            )
        lines += [line for line in given if not line.startswith(b"@SQ")]
        return b"\n".join([*lines, b""])

    def as_bam(self) -> bytes:
        parts = [BAM_MAGIC, struct.pack("<I", len(text := self.text)), text]
        parts.append(struct.pack("<I", len(self.names)))
        for name, length in zip(self.names, self.lengths.tolist(), strict=True):
            parts += struct.pack("<I", len(name) + 1), name, struct.pack("<xI", length)
        return b"".join(parts)


def check_lengths(names: list[bytes], lengths: Integers) -> None:
    if lengths.max() > LONGEST_SEQUENCE:
        name = excerpt(names[lengths.argmax()])
        raise InputError(
            f"sequence {name} has over {LONGEST_SEQUENCE:,} letters, which SAM cannot hold; "
            "split it into shorter ones"
        )


def _line(kind: str, fields: dict[str, str]) -> str:
    return "\t".join(
        [kind, *(header_text(f"{tag}:{text}") for tag, text in fields.items() if text)]
    )


def with_fields(line: str, fields: Sequence[str]) -> str:
    """Any other line than a read group stays as it is."""
    if not (fields and line.startswith("@RG\t")):
        return line
    return _line("@RG", fields_of("\t".join([line, *fields])))


def _our_program(earlier: Sequence[str], command_line: str | None) -> str:
    """It follows the last of any others, and has an ID of its own."""
    taken = [fields_of(line).get("ID", "") for line in earlier if line.startswith("@PG\t")]
    choices = (f"gpuseeds.{k}" if k else "gpuseeds" for k in itertools.count())
    fields = {"ID": next(each for each in choices if each not in taken), "PN": "gpuseeds"}
    fields |= {"PP": taken[-1] if taken else "", "VN": __version__, "CL": command_line or ""}
    return _line("@PG", fields)


def _sequence_lines(
    names: list[bytes], lengths: Integers, given: Sequence[str], alts: Bytes
) -> Iterator[str]:
    more = {names[i].decode(errors="surrogateescape"): {"AH": "*"} for i in np.flatnonzero(alts)}
    if described := [fields_of(line) for line in given if line.startswith("@SQ")]:
        ours = dict(zip(names, map(str, lengths.tolist()), strict=True))
        for fields in described:
            length = ours.get((name := fields.pop("SN")).encode(errors="surrogateescape"))
            if length is None or fields.pop("LN", length) != length:
                raise OptionError(f"the reference has no sequence like the header line's {name!a}")
            more[name] = more.get(name, {}) | fields
    for name, fields in more.items():
        if fields:
            yield "\t".join([f"@SQ\tSN:{name}", *(f"{tag}:{text}" for tag, text in fields.items())])


def header_for(
    names: list[bytes],
    lengths: Integers,
    options: SamOptions,
    carried: Sequence[str] = (),
    alts: Bytes = NO_FLAGS,
) -> Header:
    """`carried` are lines from the reads' own file. A read group that is given replaces theirs."""
    check_lengths(names, lengths)
    check_reference_names(names)
    lines = list(carried)
    if options.read_group:
        lines = [line for line in lines if not line.startswith("@RG\t")]
        lines.insert(0, _line("@RG", read_group_fields(options.read_group)))
    lines = [with_fields(line, options.group_fields) for line in lines]
    added = [line for line in options.header_lines if not line.startswith(("@HD", "@SQ"))]
    lines = list(united([lines, added])) if added else lines
    lines += _sequence_lines(names, lengths, options.header_lines, alts)
    return Header(
        names, lengths, options.is_sorted, [*lines, _our_program(lines, options.command_line)]
    )


def united(lines: Sequence[Sequence[str]]) -> Iterator[str]:
    """Those of several headers, each once. Among programs of one ID, the first stands for all."""
    seen: dict[str, str] = {}
    for line in sorted(itertools.chain(*lines), key=lambda line: not line.startswith("@RG")):
        is_named = line.startswith(("@RG\t", "@PG\t"))
        key = f"{line[:3]} {fields_of(line).get('ID')}" if is_named else line
        if key not in seen:
            yield seen.setdefault(key, line)
        elif line != seen[key] and line.startswith("@RG"):
            raise InputError(f"two different read groups have the ID {key[4:]!a}")
