"""All that one run of mapping is asked to do."""

from dataclasses import dataclass

from gpuseeds.coverage.targets import TargetFile
from gpuseeds.errors import OptionError, check_batch_size
from gpuseeds.files.inputs import PathLike
from gpuseeds.formats.sam import SamOptions
from gpuseeds.mapping.options import MapOptions
from gpuseeds.sorting.collection import Part


@dataclass(frozen=True, kw_only=True)
class Request:
    paths: tuple[PathLike, ...]
    output: PathLike
    options: MapOptions
    sam: SamOptions
    interleaved: bool
    phred: int | None
    shard: tuple[int, int]
    device: str
    threads: int
    batch_size: int | None
    measures: bool
    """Whether to count what the files of quality control show."""
    targets: TargetFile | None
    unmapped: tuple[PathLike, ...]
    """One file for all such reads, or files for first mates, second mates and single reads."""

    def __post_init__(self) -> None:
        if self.interleaved and len(self.paths) > 1:
            raise OptionError("interleaved reads come in one file, not two")
        if self.phred not in (None, 33, 64):
            raise OptionError(f"the quality scale must be 33 or 64, not {self.phred}")
        check_batch_size(self.batch_size)
        number, count = self.shard
        if not 1 <= number <= count:
            raise OptionError(f"there is no shard {number} of {count}; they count from 1")
        if self.sam.mark_duplicates and count > 1 and not isinstance(self.output, Part):
            raise OptionError(
                "a shard cannot see its reads' duplicates; use 'gpuseeds batch --shards'"
            )

    def check_umis(self, has_tags: bool) -> None:
        sam = self.sam
        if sam.umi_tag and not (
            has_tags or sam.comments or (sam.umi_in_name and sam.umi_tag == "RX")
        ):
            raise OptionError(
                "UMIs must come as tags: in BAM, in CRAM, or in comments with -C; "
                "if they end the reads' names, give --umi-in-name"
            )
