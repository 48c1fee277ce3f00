"""The names that SAM allows. One that would break a record is refused, and any other that the
specification forbids is kept with a warning, as samtools reads it.
"""

import itertools
import logging
import re
from collections.abc import Sequence

import numpy as np

from gpuseeds.arrays import starts_of
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, excerpt
from gpuseeds.running.notices import warn_once
from gpuseeds_kernels.formats.names import NameTable, hash_names
from gpuseeds_kernels.sequences.printing import Strings

log = logging.getLogger(__name__)

QUERY_NAME = re.compile(rb"[!-?A-~][!-~]{0,253}")
BAD_NAME = "SAM allows a name of up to 254 printable ASCII characters, the first not '@'"
FORBIDDEN = re.compile(rb"""[^!-~]|[\\"'`()\[\]{}<>]|^[*=]""")
"""In a reference's name, besides the comma."""
RISK = "so programs that check names may refuse the output"


def strings_of(texts: Sequence[bytes]) -> Strings:
    return Strings(starts_of(list(map(len, texts))), np.frombuffer(b"".join(texts), np.uint8))


def table_of(names: Sequence[bytes]) -> NameTable:
    strings, hashes = strings_of(names), np.empty(len(names), np.int64)
    call(hash_names, strings, hashes)
    order = np.argsort(hashes)
    return NameTable(strings, hashes[order], order)


def warn_of_at(source: str) -> None:
    warn_once(log, f"{source}: some names hold '@', which the SAM specification forbids, {RISK}")


def check_query_names(names: list[bytes]) -> None:
    for name in itertools.filterfalse(QUERY_NAME.fullmatch, names):
        raise InputError(f"query {excerpt(name)}: {BAD_NAME}")
    if b"@" in b"".join(names):
        warn_of_at("the queries")


def check_reference_names(names: list[bytes]) -> None:
    for symbol in {b"*", b"="}.intersection(names):
        raise InputError(
            f"SAM gives {symbol.decode()} another meaning, so no sequence can be named that"
        )
    for name in (each for each in names if b"," in each):
        raise InputError(
            f"sequence {excerpt(name)}: SAM allows no comma in a name, because commas separate "
            "the fields of the SA and XA tags; rename it in the FASTA file"
        )
    if odd := list(filter(FORBIDDEN.search, names)):
        warn_once(
            log,
            f"the reference has names that the SAM specification forbids ({len(odd):,}, such as "
            f"{excerpt(odd[0])}), {RISK}; avoid brackets, quotes, backslashes, characters outside "
            "ASCII, and * or = at the start",
        )
