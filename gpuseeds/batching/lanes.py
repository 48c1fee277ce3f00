"""Gives each lane of a sample its read groups."""

import logging
import os
from dataclasses import replace

from gpuseeds.batching.sheet import Sample
from gpuseeds.errors import InputError
from gpuseeds.formats.header import fields_of, united
from gpuseeds.formats.sam import SamOptions, read_group_fields
from gpuseeds.reading.bam import read_groups_in

log = logging.getLogger(__name__)

REMEDY = "-R '@RG\\tPL:ILLUMINA' gives each lane a new read group"


def _our_group(sam: SamOptions, sample: str, number: int) -> str:
    ours = {"ID": f"{sample}.{number}", "SM": sample}
    given = read_group_fields(sam.read_group) if sam.read_group else {}
    fields = ours | {"LB": sample, "PL": "ILLUMINA"} | given | ours
    return "\t".join(["@RG", *(f"{tag}:{value}" for tag, value in fields.items())])


def _check_groups(sample: str, by_lane: list[list[str]]) -> None:
    """Before any lane is mapped."""
    try:
        groups = list(map(fields_of, united(by_lane)))
    except InputError as error:
        raise InputError(f"in its lanes, {error}; {REMEDY}") from None
    if len(names := sorted({group["SM"] for group in groups if "SM" in group})) > 1:
        message = (
            "the read groups of %s name several samples (%s), which variant callers keep apart; %s"
        )
        log.warning(message, sample, ", ".join(names), REMEDY)


def options_by_lane(sam: SamOptions, sample: Sample) -> list[SamOptions]:
    """A lane that has read groups of its own keeps them, unless one is given."""
    temp_dir = sam.temp_dir and os.path.abspath(sam.temp_dir)  # Workers may start elsewhere.
    sam, options, groups = replace(sam, sort=True, temp_dir=temp_dir), [], []
    for number, lane in enumerate(sample.lanes, 1):
        ours = _our_group(sam, sample.name, number)
        theirs = [] if sam.read_group else read_groups_in(lane[0])
        options.append(sam if theirs else replace(sam, read_group=ours))
        groups.append(theirs or [ours])
    _check_groups(sample.name, groups)
    return options
