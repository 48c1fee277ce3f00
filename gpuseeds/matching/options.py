"""What a user can choose about exact matches. The defaults and meanings are those of `mummer`."""

from dataclasses import dataclass

from gpuseeds.errors import OptionError, check_ranges

MODES = ("maxmatch", "mumreference", "mum")
STRANDS = ("forward", "reverse", "both")


@dataclass(frozen=True, kw_only=True)
class MemOptions:
    min_length: int = 20
    mode: str = "mumreference"
    """Every match, those that are unique in the reference, or those unique in the query too."""
    max_occurrences: int | None = None
    """Counts a match as unique if the reference has it no more than this often."""
    strand: str = "forward"
    """Of the query: forward, reverse or both."""
    step: int | None = None
    """Index every so many positions. It changes time and memory, but no result."""

    def __post_init__(self) -> None:
        ranges = {"min_length": (1, 1 << 30), "max_occurrences": (1, 10_000), "step": (1, 4096)}
        check_ranges(self, ranges)
        for name, allowed in (("mode", MODES), ("strand", STRANDS)):
            if getattr(self, name) not in allowed:
                raise OptionError(f"the {name} must be one of {', '.join(allowed)}")
        if (self.step or 1) > self.min_length:
            raise OptionError("the step must not exceed the least length, or matches would be lost")

    @property
    def limit(self) -> int | None:
        """The most occurrences in the reference, if there is a limit."""
        return self.max_occurrences or (None if self.mode == "maxmatch" else 1)


@dataclass(frozen=True, kw_only=True)
class MummerStyle:
    forward_positions: bool = False
    """-c: give a reverse match's position on the query's forward strand."""
    four_columns: bool = False
    """-F: name the reference sequence even if there is only one."""
    query_lengths: bool = False
    """-L"""
    letters: bool = False
    """-s: print each match's letters."""
