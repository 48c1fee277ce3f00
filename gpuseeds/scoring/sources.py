"""What a matrix can be given as. Options import this, so it must load quickly."""

import os
from typing import Protocol, runtime_checkable


@runtime_checkable
class MatrixText(Protocol):
    """A matrix in memory, such as a `TrainedScheme`."""

    def text(self) -> str:
        """As its file would have it."""


MatrixSource = str | os.PathLike[str] | MatrixText
