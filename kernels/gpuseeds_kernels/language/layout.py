"""What a kernel's annotations mean in memory, for the launcher and the compiler alike.

Arguments travel as one flat run of 64-bit words: an integer is one word, an array is its address
and its length, and a named tuple is its fields in order.
"""

import typing
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpuseeds_kernels.language import ROLES, Array, Record, Role, takes_order


class Group(NamedTuple):
    """A named tuple, and the layout of each of its fields."""

    kind: type
    fields: tuple["Layout", ...]


Layout: TypeAlias = np.dtype[Any] | Group | None
"""An array's item type, a group, or None for an integer."""


def dtype_of(item: object) -> np.dtype[Any]:
    """The NumPy type of a sized integer or a record."""
    return _dtype_of(item)


@cache
def _dtype_of(item: Any) -> np.dtype[Any]:
    if isinstance(item, type) and issubclass(item, Record):
        fields = typing.get_type_hints(item, include_extras=True)
        return np.dtype([(name, dtype_of(kind)) for name, kind in fields.items()], align=True)
    dtype: np.dtype[Any] = np.dtype(item.__metadata__[0])
    return dtype


@cache
def layout_of(annotation: Any) -> Layout:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation in (int, bool):
        return None
    if origin is Array:
        return dtype_of(arguments[0])
    kind = origin or annotation
    fields = typing.get_type_hints(kind, include_extras=True).values()
    bound = (
        field[arguments] if getattr(field, "__parameters__", ()) else field for field in fields
    )
    return Group(kind, tuple(map(layout_of, bound)))


@cache
def parameters_of(entry: Callable[..., Any]) -> tuple[Layout, ...]:
    """The layouts of an entry point's arguments, apart from a kernel's task number."""
    hints = typing.get_type_hints(entry, include_extras=True)
    layouts = tuple(layout_of(hint) for name, hint in hints.items() if name != "return")
    return layouts if ROLES[entry] is Role.ROUTINE else layouts[1:]


def gpu_parameters_of(kernel: Callable[..., Any]) -> tuple[Layout, ...]:
    """A kernel that takes an order is first given its tasks' numbers, or none if they count up."""
    return (np.dtype(np.int64),) * takes_order(kernel) + parameters_of(kernel)


def word_count(layouts: tuple[Layout, ...]) -> int:
    return sum(
        word_count(layout.fields) if isinstance(layout, Group) else 1 if layout is None else 2
        for layout in layouts
    )


def symbol_of(entry: Callable[..., Any]) -> str:
    """The name of an entry point in compiled code."""
    return f"{entry.__module__}.{entry.__name__}".replace(".", "_")
