"""Gives each lane of a sample its read groups."""

import contextlib
import logging
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from gpuseeds.batching.sheet import Sample
from gpuseeds.errors import InputError
from gpuseeds.files.inputs import Input
from gpuseeds.formats.header import fields_of, united, with_fields
from gpuseeds.formats.sam import SamOptions, read_group_fields
from gpuseeds.reading.bam import read_groups_in
from gpuseeds.running.notices import warn_once

log = logging.getLogger(__name__)

REMEDY = "-R '@RG\\tPL:ILLUMINA' gives each lane a new read group"
ILLUMINA_NAME = re.compile(rb"\s*[@>][^:\s]+:\d+:([\w-]+):(\d+):\d+:\d+:\d+")
"""It gives the flow cell and the lane."""


class Lanes(NamedTuple):
    options: list[SamOptions]
    names: set[str]  # The samples that their read groups name.


def _look_into(path: str, wants_groups: bool) -> tuple[list[str], dict[str, str]]:
    """Its own read groups, and what its first read's name tells.

    If the file cannot be read, mapping it will say why.
    """
    with contextlib.suppress(InputError), contextlib.closing(Input(path)) as source:
        if match := ILLUMINA_NAME.match(source.head):
            return [], {"PU": b".".join(match.groups()).decode()}
        return read_groups_in(source) if wants_groups else [], {}
    return [], {}


def _our_group(sample: str, number: int, given: dict[str, str]) -> str:
    ours = {"ID": f"{sample}.{number}", "SM": sample}
    fields = ours | {"LB": sample, "PL": "ILLUMINA"} | given | ours
    return "\t".join(["@RG", *(f"{tag}:{value}" for tag, value in fields.items())])


def _sheet_fields(listed: dict[str, str], given: dict[str, str]) -> tuple[str, ...]:
    for tag in listed.keys() & given.keys():
        if listed[tag] != given[tag]:
            warn_once(log, f"the {tag} that -R gives replaces those in the sheet")
    return tuple(f"{tag}:{value}" for tag, value in listed.items() if tag not in given)


def _samples_in(sample: str, by_lane: list[list[str]]) -> set[str]:
    try:
        groups = list(map(fields_of, united(by_lane)))
    except InputError as error:
        raise InputError(f"in its lanes, {error}; {REMEDY}") from None
    if len(names := {group["SM"] for group in groups if "SM" in group}) > 1:
        message = (
            "the read groups of %s name several samples (%s), which variant callers keep apart; %s"
        )
        log.warning(message, sample, ", ".join(sorted(names)), REMEDY)
    return names


def lanes_of(sam: SamOptions, sample: Sample) -> Lanes:
    """A lane that has read groups of its own keeps them, unless one is given."""
    temp_dir = sam.temp_dir and os.path.abspath(sam.temp_dir)  # Workers may start elsewhere.
    sam, options, groups = replace(sam, sort=True, temp_dir=temp_dir), [], []
    given = read_group_fields(sam.read_group) if sam.read_group else {}
    for number, (lane, listed) in enumerate(zip(sample.lanes, sample.groups, strict=True), 1):
        fields = *_sheet_fields(listed, given), *sam.group_fields
        theirs, unit = _look_into(lane[0], not sam.read_group)
        ours = None if theirs else _our_group(sample.name, number, unit | given)
        options.append(replace(sam, read_group=ours, group_fields=fields))
        groups.append([with_fields(line, fields) for line in ([ours] if ours else theirs)])
    return Lanes(options, _samples_in(sample.name, groups))


def warn_of_pooling(names: Mapping[str, set[str]]) -> None:
    """For each of the sheet's samples, those that its read groups name."""
    users = defaultdict(list)
    for sample, own in names.items():
        for name in own:
            users[name].append(sample)
    for name, samples in users.items():
        if len(samples) > 1:
            log.warning(
                "the read groups of %s all have SM:%s in place of the sheet's names, so variant "
                "callers will pool them as one sample; %s",
                *(", ".join(samples), name, REMEDY),
            )
