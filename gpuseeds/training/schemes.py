"""A trained scoring scheme, and its file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import open_text
from gpuseeds.version import __version__


@dataclass(frozen=True, kw_only=True)
class TrainedScheme:
    """Tables have a row for each letter of the reference, and a column for each of the query."""

    letters: str
    alignments: int
    """How many it was learnt from."""
    substitution_rates: tuple[tuple[float, ...], ...]
    """Each pair's share of all pairs."""
    deletion_rate: float
    """The chance, after a pair or a gap, that a deletion starts."""
    deletion_extension_rate: float
    """The chance that it goes on."""
    insertion_rate: float
    insertion_extension_rate: float
    scores: tuple[tuple[int, ...], ...]
    gap_open: int
    gap_extend: int
    insertion_open: int
    insertion_extend: int
    temperature: float
    other_options: tuple[str, ...] = ()
    """Those of lastal that the scores are meant for."""

    def _table(self, rows: Sequence[Sequence[float]], style: str) -> Iterator[str]:
        yield " " + "".join(f"{letter:>13}" for letter in self.letters)
        for letter, row in zip(self.letters, rows, strict=True):
            yield letter + "".join(f"{value:>13{style}}" for value in row)

    def text(self) -> str:
        """In the format of last-train, with the comments that lamassemble reads."""
        comments = [
            f"gpuseeds {__version__}",
            f"scale of score parameters: {self.temperature:g}",
            f"alignments: {self.alignments}",
            f"delOpenProb: {self.deletion_rate:g}",
            f"insOpenProb: {self.insertion_rate:g}",
            f"delExtendProb: {self.deletion_extension_rate:g}",
            f"insExtendProb: {self.insertion_extension_rate:g}",
            f"substitution percent identity: {100 * np.trace(self.substitution_rates):g}",
            "probability matrix, with reference letters in rows:",
            *self._table(self.substitution_rates, ".6g"),
        ]
        costs = self.gap_open, self.insertion_open, self.gap_extend, self.insertion_extend
        options = [f"-{letter} {cost}" for letter, cost in zip("aAbB", costs, strict=True)]
        lines = [f"# {line}" for line in comments]
        lines += (
            f"#last {each}" for each in (f"-t{self.temperature:g}", *options, *self.other_options)
        )
        return "\n".join([*lines, *self._table(self.scores, "d"), ""])

    def save(self, path: PathLike) -> None:
        """For the -p of `gpuseeds align` or of lastal."""
        with open_text(path) as output:
            output.write(self.text().encode())
