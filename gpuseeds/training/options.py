"""What a user can choose about training. The defaults and meanings are those of `last-train`."""

from dataclasses import dataclass

from gpuseeds.errors import OptionError, check_ranges


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    revsym: bool = False
    """Give both strands the same rates, so that A to G equals T to C."""
    matsym: bool = False
    """Give both directions the same rates, so that A to G equals G to A."""
    gapsym: bool = False
    """Give insertions and deletions the same rates."""
    pid: float = 100
    """Skip the alignments of a higher percent identity."""
    postmask: bool = True
    """Skip the alignments that rest on simple repeats."""
    sample_number: int = 500
    """How many stretches of the queries to use. 0 takes all."""
    sample_length: int = 2000
    scale: float | None = None
    """The score of one bit. By default, that of the initial scores."""

    def __post_init__(self) -> None:
        check_ranges(self, {"sample_number": (0, 1 << 40), "sample_length": (20, 1 << 20)})
        if not 0 < self.pid <= 100:
            raise OptionError(f"the percent identity must be above 0 and up to 100, not {self.pid}")
        if self.scale is not None and not 0.5 <= self.scale <= 30:
            raise OptionError(f"the scale must be from 0.5 to 30, not {self.scale}")
