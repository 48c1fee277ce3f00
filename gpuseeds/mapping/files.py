"""Maps files of reads to a file of alignments."""

import dataclasses
import json
import logging
import os
from collections.abc import Sequence
from dataclasses import replace

from gpuseeds.coverage.targets import TargetFile
from gpuseeds.devices.selection import parse_device
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike, check_readable, display_name
from gpuseeds.files.job_files import check_job_files
from gpuseeds.files.outputs import write_file
from gpuseeds.formats.header import Header
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import ReferenceLike, paths_of
from gpuseeds.index.opening import files_behind
from gpuseeds.mapping.job import run_mapping
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.reports import Reports, sample_name
from gpuseeds.mapping.requests import Request
from gpuseeds.mapping.stats import MapStats
from gpuseeds.mapping.unmapped import check_unmapped
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import Progress
from gpuseeds.values import takes_numpy
from gpuseeds.writing.destination import indexes_of, warn_if_misnamed

log = logging.getLogger(__name__)

STDIN = {"-", "/dev/stdin", "/dev/fd/0"}


def _paths_of(reads: PathLike, mates: PathLike | None, interleaved: bool) -> tuple[PathLike, ...]:
    """GATK's workflows name standard input twice, and bwa reads it once."""
    is_twice = interleaved and mates is not None and {os.fspath(reads), os.fspath(mates)} <= STDIN
    return (reads,) if mates is None or is_twice else (reads, mates)


def _check_files(
    reference: ReferenceLike,
    request: Request,
    reports: Reports,
    stats_file: PathLike | None,
    targets: PathLike | None,
) -> list[PathLike]:
    """Returns what the job reads."""
    paths, named = request.paths, [*filter(None, [request.options.alt, targets])]
    check_readable([*paths_of(reference), *paths, *named])
    if len(paths) == 2 and all(map(os.path.isfile, paths)) and os.path.samefile(*paths):
        log.warning("%s is given as both the reads and their mates", display_name(paths[0]))
    reads = [*files_behind(reference), *paths, *named, *request.sam.header_files]
    check_job_files(
        reads=reads,
        writes=[request.output, *request.unmapped, stats_file, *reports.prepare()],
        may_replace=indexes_of(request.output),
    )
    warn_if_misnamed(request.output, "sam")
    return reads


def _map_and_report(
    reference: ReferenceLike,
    request: Request,
    reports: Reports,
    inputs: Sequence[PathLike],
    progress: Progress | None,
) -> MapStats:
    """Reports are named after the sample, which the reads' own header may give. So their names
    are checked against the inputs only once the reads are open."""
    shard, shards = request.shard
    suffix = f".shard{shard}of{shards}" if shards > 1 else ""
    names: list[str] = []

    def check_reports(header: Header) -> None:
        names.append(sample_name(header, request.output, request.paths[0]) + suffix)
        check_job_files(reads=inputs, writes=(), may_replace=reports.files_of(names))

    stats, depth = run_mapping(reference, request, progress, check_reports)
    (name,) = names
    reports.write_depth(reports.labels(names)[name], depth.files if depth else {})
    reports.write({name: stats}, names)
    return stats


@takes_numpy
def map_files(
    reference: ReferenceLike,
    reads: PathLike,
    mates: PathLike | None = None,
    *,
    output: PathLike,
    options: MapOptions | None = None,
    sam: SamOptions | None = None,
    interleaved: bool = False,
    phred: int | None = None,
    shard: tuple[int, int] = (1, 1),
    device: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
    duplicate_metrics: PathLike | None = None,
    qc: PathLike | None = None,
    stats_file: PathLike | None = None,
    targets: PathLike | None = None,
    unmapped: PathLike | Sequence[PathLike] = (),
) -> MapStats:
    """Map FASTQ, FASTA, BAM or CRAM reads, and write SAM, or BAM or CRAM if `output` ends that way.

    `progress` is called with the reads done, and the share of the input read if that is known.
    `duplicate_metrics` is a file in Picard's format, and `qc` a folder of files for MultiQC.
    `stats_file` gets the statistics as JSON. `targets` is a BED file, whose regions' depths go to
    `qc`. `unmapped` is a file, or one for each mate, for the pairs of which neither mate maps.
    """
    parse_device(device)
    request = Request(
        paths=_paths_of(reads, mates, interleaved),
        output=output,
        options=options or MapOptions(),
        sam=(sam := sam or SamOptions()),
        interleaved=interleaved,
        phred=phred,
        shard=shard,
        device=device,
        threads=thread_count(threads),
        batch_size=batch_size,
        measures=qc is not None,
        targets=None,
        unmapped=(unmapped,) if isinstance(unmapped, str | os.PathLike) else tuple(unmapped),
    )
    check_unmapped(request.unmapped)
    if targets is not None and not (request.measures and sam.is_sorted):
        raise OptionError("the depth of target regions needs sorted output, and a folder from --qc")
    reports = Reports(duplicate_metrics, qc, sam.mark_duplicates)
    inputs = _check_files(reference, request, reports, stats_file, targets)
    request = replace(request, targets=None if targets is None else TargetFile(targets))
    stats = _map_and_report(reference, request, reports, inputs, progress)
    if stats_file is not None:
        write_file(stats_file, json.dumps(dataclasses.asdict(stats), indent=1).encode() + b"\n")
    return stats
