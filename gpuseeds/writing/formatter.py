"""Turns a mapped batch into SAM text or BAM records."""

from collections.abc import Iterator

import numpy as np

from gpuseeds.arrays import Bytes, as_records, bytes_of, zero_records
from gpuseeds.devices.host import call
from gpuseeds.formats.letters import BAM_CODES, COMPLEMENT
from gpuseeds.formats.sam import STRAND_TAGS, SamOptions, read_group_fields
from gpuseeds.formats.tags import DUPLICATE_TAGS, tag_fates
from gpuseeds.writing.conversion import fill_in_reals
from gpuseeds_kernels.language import Array, Int64
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.output import format_records
from gpuseeds_kernels.mapping.page import Page, Progress, Style
from gpuseeds_kernels.sequences.comments import first_bad_comment
from gpuseeds_kernels.sequences.spelling import Targets

BYTES_PER_RECORD = 160
"""A guess at what a record adds to its read's FASTQ text. Too low a guess costs one more buffer.
BAM takes three quarters of the bytes."""
PAIR_CODES = np.ravel(
    [each << 4 | each[:, np.newaxis] for each in (BAM_CODES, BAM_CODES[COMPLEMENT])]
)


class Formatter:
    def __init__(
        self,
        targets: Targets,
        options: SamOptions,
        alts: Bytes,
        is_bisulfite: bool,
        is_binary: bool = False,
        has_tags: bool = False,
    ) -> None:
        """Reads that have BAM's tags can be formatted only in binary."""
        group = read_group_fields(options.read_group)["ID"] if options.read_group else ""
        replaced = b"RG" * bool(group) + b"RX" * options.umi_in_name
        self._targets = targets
        self._style = Style(
            complement=COMPLEMENT,
            codes=PAIR_CODES,
            read_group=np.frombuffer(group.encode(), np.uint8),
            alts=alts,
            thousandths=(np.arange(1001) / 1000).astype("<f4").view(np.uint32),
            fates=tag_fates(replaced + DUPLICATE_TAGS * options.mark_duplicates),
            takes_umi=options.umi_in_name,
            is_binary=is_binary,
            is_bisulfite=is_bisulfite,
            keeps_comments=options.comments or has_tags,
            copies_tags=has_tags,
            clips_softly=options.soft_clip_supplementary,
            calls_split_secondary=options.split_as_secondary,
        )
        names = b"NMMDASXSMCMQSA" + b"pa" * bool(len(alts)) + STRAND_TAGS * is_bisulfite
        self._tags = np.frombuffer(names, np.uint16)

    def first_bad_comment(self, batch: Reads) -> int | None:
        if not self._style.keeps_comments or self._style.copies_tags:
            return None
        i = call(first_bad_comment, batch.data, batch.entries, self._tags)
        return i if i >= 0 else None

    def format(self, batch: Reads, results: Results, mismatches: Array[Int64]) -> Iterator[Bytes]:
        """Mismatches are added to those of a `Tally`."""
        progress, style = zero_records(1, Progress), self._style
        entries = as_records(batch.entries)
        letters = int(entries["length"].sum())
        guess = (2 * letters + len(entries) * BYTES_PER_RECORD) * (3 if style.is_binary else 4) // 4
        guess += int(entries["name_length"].sum()) + len(entries) * len(style.read_group)
        guess += int(entries["title_length"].sum()) if style.keeps_comments else 0
        has_reals = style.is_binary and style.keeps_comments and not style.copies_tags
        while progress["read"][0] < len(entries):
            out = np.empty(guess + int(progress["needed"][0]) + 4096, np.uint8)
            # A float takes four bytes of a record, and two items here.
            reals = np.empty(len(out) // 2 * has_reals, np.int64)
            progress["reals"] = 0
            page = Page(self._targets, batch, results, style, out, progress, mismatches, reals)
            size = call(format_records, page)
            if count := progress["reals"][0]:
                fill_in_reals(out, bytes_of(batch.data), reals[:count])
            yield out[:size]
