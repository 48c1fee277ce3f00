"""How compiled code is declared.

Compiled code is plain Python over 64-bit integers. The decorators only take note of a function:
numba is imported when something has to be compiled, and a warm run never loads it.

A kernel's annotations are its signature. An argument is an `int`, an `Array` of integers or of
`Record`s, or a named tuple of such things. Whatever is read from memory widens to a signed 64-bit
integer, and whatever is stored is cut to its field's width.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar

import numpy as np

Int8 = Annotated[int, np.int8]
UInt8 = Annotated[int, np.uint8]
Int16 = Annotated[int, np.int16]
UInt16 = Annotated[int, np.uint16]
Int32 = Annotated[int, np.int32]
UInt32 = Annotated[int, np.uint32]
Int64 = Annotated[int, np.int64]
Float64 = Annotated[float, np.float64]  # For routines only: rounding differs between devices.

Item = TypeVar("Item", covariant=True)
Function = TypeVar("Function", bound=Callable[..., Any])


class Array(Protocol[Item]):
    """Contiguous memory on the device that runs the code. Indices do not wrap around."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Item: ...
    def __setitem__(self, index: int, value: Any, /) -> None: ...


class Record:
    """The layout of an array's items. Compiled code handles a record by reference."""

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> int:
            """Python on the host reads a field by its name."""


class Role(Enum):
    INLINE = auto()
    ROUTINE = auto()
    KERNEL = auto()
    LANE_KERNEL = auto()


class Teaming(Enum):
    """Whether a GPU gives a kernel's tasks a team of threads each."""

    NEVER = auto()
    IN_ORDER = auto()  # Never, but the launch may choose which tasks share a warp.
    AS_LAUNCHED = auto()  # That too.
    ALWAYS = auto()


ROLES: dict[Callable[..., Any], Role] = {}
TEAMING: dict[Callable[..., Any], Teaming] = {}
APPROXIMATE: set[Callable[..., Any]] = set()


def inline(function: Function) -> Function:
    """A helper that is compiled into its callers."""
    ROLES[function] = Role.INLINE
    return function


def routine(function: Function) -> Function:
    """An entry point for the host only. It is called once, and returns an integer."""
    ROLES[function] = Role.ROUTINE
    return function


def kernel(function: Function) -> Function:
    """An entry point for every device, called for each task number in any order."""
    ROLES[function] = Role.KERNEL
    return function


def lane_kernel(function: Function) -> Function:
    """A kernel that does `lane_count()` tasks per call, starting with the one it is given."""
    ROLES[function] = Role.LANE_KERNEL
    return function


def allows_teams(function: Function) -> Function:
    """A kernel whose heavy tasks may have a team each. See `language.teams`."""
    TEAMING[function] = Teaming.AS_LAUNCHED
    return function


def allows_order(function: Function) -> Function:
    """A kernel whose tasks a GPU may take in an order that puts like ones together."""
    TEAMING[function] = Teaming.IN_ORDER
    return function


def takes_order(kernel: Callable[..., Any]) -> bool:
    return TEAMING.get(kernel) in (Teaming.IN_ORDER, Teaming.AS_LAUNCHED)


def needs_teams(function: Function) -> Function:
    """A kernel whose every task has a team, on a device that has teams."""
    TEAMING[function] = Teaming.ALWAYS
    return function


def approximate(function: Function) -> Function:
    """A filter that may let more through on one device than on another. The next stage is exact."""
    APPROXIMATE.add(function)
    return function
