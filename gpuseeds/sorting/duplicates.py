"""Marks duplicates, in bounded memory but for one bit a read.

Each batch's templates are signed, and the signatures are sorted beside the records. At the end they
are judged, which sets the bits, and records are flagged on their way from the sort to the file.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import (
    Integers,
    Records,
    as_records,
    bytes_of,
    empty_records,
    joined,
    starts_of,
    zero_records,
)
from gpuseeds.devices.host import call
from gpuseeds.formats.header import Header
from gpuseeds.sorting.duplicate_metrics import Duplication
from gpuseeds.sorting.runs import HeldRun, gathered
from gpuseeds.sorting.sorter import Sorter
from gpuseeds_kernels.formats.names import hash_text
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sequences.printing import short
from gpuseeds_kernels.sorting import duplicates as routines
from gpuseeds_kernels.sorting.duplicates import Crowd, Filled, Marks, Search, Verdicts
from gpuseeds_kernels.sorting.frames import FRAME, Item, Listed
from gpuseeds_kernels.sorting.signatures import (
    SIGNATURE_BYTES,
    Counts,
    Groups,
    Libraries,
    Signature,
    sign_templates,
)

log = logging.getLogger(__name__)

UNKNOWN_LIBRARY = "Unknown Library"
"""Picard's name for that of reads with no read group, or with no LB in it."""
OPTICAL_DISTANCE = 100


def _hash(text: str) -> int:
    return call(hash_text, np.frombuffer(text.encode(errors="surrogateescape"), np.uint8))


class _Judged(NamedTuple):
    counts: Records[Counts]
    duplicates: Integers
    crowds: Counter[tuple[int, ...]]
    rest: Records[Signature]  # To be judged with what follows.


class Marker:
    def __init__(
        self, header: Header, sorter: Sorter, umi_tag: str | None, distance: int | None
    ) -> None:
        self.sorter, self._umi_tag = sorter, umi_tag
        self._distance = OPTICAL_DISTANCE if distance is None else distance
        libraries = {
            _hash(group["ID"]): group.get("LB", UNKNOWN_LIBRARY) for group in header.groups
        }
        codes = {name: _hash(name) >> 32 for name in [*libraries.values(), UNKNOWN_LIBRARY]}
        by_group = [codes[libraries[group]] for group in sorted(libraries)]
        self._groups = Groups(
            np.array(sorted(libraries), np.int64),
            np.array([*by_group, codes[UNKNOWN_LIBRARY]]),
            short(umi_tag or ""),
        )
        self._names = sorted(codes, key=codes.__getitem__)
        self._codes = np.array(sorted(codes.values()))
        self._counts = {name: Counter[str]() for name in self._names}
        self._crowds = Counter[tuple[int, ...]]()
        self._marks = Marks(np.empty(0, np.uint8), np.empty(0, np.int64))

    def _libraries(self) -> Libraries:
        return Libraries(self._codes, zero_records(len(self._codes), Counts))

    def sign(self, records: Listed) -> tuple[HeldRun, Records[Counts]]:
        """On any thread, for `add`. The records are a batch's, in the order of the input."""
        libraries, signatures = self._libraries(), empty_records(len(records.items), Signature)
        signatures = signatures[
            : call(sign_templates, records, self._groups, libraries, signatures)
        ]
        items = empty_records(len(signatures), Item)
        items["key"], items["tie"] = signatures["key"], signatures["tie"]
        items["offset"] = np.arange(FRAME, SIGNATURE_BYTES * len(items), SIGNATURE_BYTES)
        items["size"] = SIGNATURE_BYTES - FRAME
        return self.sorter.run_of(Listed(bytes_of(signatures), items)), as_records(libraries.counts)

    def add(self, run: HeldRun, counts: Records[Counts]) -> None:
        self.sorter.add(run)
        self._count(counts)

    def _count(self, counts: Records[Counts]) -> None:
        for name, row in zip(self._names, counts.tolist(), strict=True):
            self._counts[name].update(dict(zip(counts.dtype.names or (), row, strict=True)))

    @property
    def counts(self) -> dict[str, Counter[str]]:
        """By library, so far."""
        return self._counts

    def _judge(self, signatures: Records[Signature], goes_on: bool) -> _Judged:
        size, libraries, filled = len(signatures), self._libraries(), zero_records(1, Filled)
        duplicates, crowds = np.empty(size, np.int64), empty_records(size, Crowd)
        search = Search(self._distance, np.empty(size, np.int64), np.empty(size, np.int64))
        verdicts = Verdicts(libraries, duplicates, crowds, filled)
        rest = signatures[call(routines.judge_sets, signatures, goes_on, search, verdicts) :]
        crowds = crowds[: filled["crowds"][0]]
        kinds, counts = np.unique(crowds["size"] << 20 | crowds["optical"], return_counts=True)
        sets = zip((divmod(kind, 1 << 20) for kind in kinds.tolist()), counts.tolist(), strict=True)
        found = duplicates[: filled["duplicates"][0]]
        return _Judged(as_records(libraries.counts), found, Counter(dict(sets)), rest)

    def _judge_inside(self, piece: Listed) -> _Judged:
        """The first and the last end of a piece may go on in others, and are left."""
        signatures = bytes_of(gathered(piece, FRAME).data).view(dtype_of(Signature))
        keys = as_records(piece.items)["key"]
        begin = int(np.count_nonzero(keys == keys[:1]))
        end = max(int(np.count_nonzero(keys < keys[-1:])), begin)
        rest = joined([as_records(signatures[:begin]), as_records(signatures[end:])], Signature)
        return self._judge(as_records(signatures[begin:end]), False)._replace(rest=rest)

    def _record(self, judged: _Judged) -> Records[Signature]:
        call(routines.set_marks, judged.duplicates, self._marks)
        self._count(judged.counts)
        self._crowds.update(judged.crowds)
        return judged.rest

    def find(self, lane_reads: Sequence[int]) -> Duplication:
        """Once all is added. No read of a lane has so high a number as is given for it."""
        self._marks = Marks(np.zeros(sum(lane_reads) // 8 + 1, np.uint8), starts_of(lane_reads))
        carried = empty_records(0, Signature)

        def deliver(inside: _Judged) -> None:
            nonlocal carried
            edges = joined([carried, self._record(inside)], Signature)
            carried = self._record(self._judge(edges, True))

        self.sorter.finish(self._judge_inside, deliver)
        self._record(self._judge(carried, False))
        self._warn()
        return Duplication(
            libraries={
                name: dict(row) for name, row in sorted(self._counts.items()) if row.total()
            },
            sets=[[*kind, count] for kind, count in sorted(self._crowds.items())],
        )

    def _warn(self) -> None:
        umis, places = (
            sum(counts.pop(name, 0) for counts in self._counts.values())
            for name in ("lacking_umi", "lacking_place")
        )
        if umis:
            message = "%s mapped reads or pairs have no %s tag, and count as having one UMI"
            log.warning(message, f"{umis:,}", self._umi_tag)
        if places and self._crowds:
            log.warning(
                "the names of %s pairs hold no position on the flow cell, so optical duplicates "
                "are missed, and the estimate of the library's size is too low",
                f"{places:,}",
            )

    def flag(self, records: Listed) -> None:
        """On any thread, after `find`."""
        call(routines.flag_duplicates, records, self._marks)
