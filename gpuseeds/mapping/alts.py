"""Finds which of the reference's sequences are ALT contigs, from a file like bwa's."""

import contextlib
import logging
import os
import re

import numpy as np

from gpuseeds.arrays import Bytes
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.inputs import Input, PathLike, display_name
from gpuseeds.index.model import IndexContents
from gpuseeds.index.opening import ALT_SUFFIXES, fasta_of
from gpuseeds.mapping.options import MapOptions
from gpuseeds.running.notices import warn_once

log = logging.getLogger(__name__)

NO_ALTS = np.zeros(0, np.uint8)
ALT_NAME = re.compile(rb"_(alt|fix)$|_hap\d$|^HLA-|^(CHR_)?HSCHR|^(CHR_)?HG\d+.*_PATCH$")


def alt_file(index: IndexContents, options: MapOptions) -> PathLike | None:
    if options.ignore_alt or options.alt is not None:
        return None if options.ignore_alt else options.alt
    stems = filter(None, [index.path, fasta_of(index)])
    return next(
        filter(os.path.isfile, (stem + end for stem in stems for end in ALT_SUFFIXES)), None
    )


def _listed(path: PathLike) -> set[str]:
    """The first word of each line that is no SAM header."""
    with contextlib.closing(Input(path)) as source:
        return {line.split()[0] for line in source.lines() if line.strip() and line[0] != "@"}


def find_alts(index: IndexContents, options: MapOptions) -> Bytes:
    """A flag for each sequence, or `NO_ALTS`."""
    if (path := alt_file(index, options)) is None:
        likely = [name for name in index.sequences.raw_names if ALT_NAME.search(name)]
        if likely and not options.ignore_alt:
            warn_once(
                log,
                f"the reference has ALT or patch contigs ({len(likely)}, such as "
                f"{excerpt(likely[0])}), which lower MAPQ where they repeat the primary assembly; "
                "list their names in a file beside it, REFERENCE.alt, or give one with --alt",
            )
        return NO_ALTS
    listed = _listed(path)
    flags = np.array([name in listed for name in index.sequences.names], np.uint8)
    if not listed:
        warn_once(log, f"{display_name(path)}: it lists no ALT contig")
    elif not flags.any():
        message = f"{display_name(path)}: it names none of the reference's sequences"
        if options.alt is not None:
            raise InputError(message)
        warn_once(log, message)
    log.info("read %d ALT contigs from %s", np.count_nonzero(flags), display_name(path))
    return flags if flags.any() else NO_ALTS
