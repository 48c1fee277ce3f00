"""Warns of reads whose own RG tags name a read group that the header lacks."""

import logging
import threading

from gpuseeds.devices.host import call
from gpuseeds.errors import excerpt
from gpuseeds.formats.header import Header
from gpuseeds.formats.names import table_of
from gpuseeds.reading.batches import name_in
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.reading.groups import first_stray_group

log = logging.getLogger(__name__)


class GroupCheck:
    def __init__(self, source: str, header: Header, are_binary: bool) -> None:
        self._source, self._are_binary, self._has_warned = source, are_binary, threading.Lock()
        self._known = table_of(
            [each["ID"].encode(errors="surrogateescape") for each in header.groups]
        )

    def check(self, batch: Reads) -> None:
        i = call(first_stray_group, batch.data, batch.entries, self._are_binary, self._known)
        if i >= 0 and self._has_warned.acquire(blocking=False):
            log.warning(
                "%s: the RG tag of %s names a read group that the header lacks, so Picard and GATK "
                "will refuse the output; add its @RG line with -H, or replace the tags with -R",
                self._source,
                excerpt(name_in(batch, i)),
            )
