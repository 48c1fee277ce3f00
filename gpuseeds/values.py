"""Turns NumPy's numbers and flags, which tables and arrays give, into Python's own.

NumPy's would wrap around in arithmetic, and JSON cannot hold them.
"""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def plain(value: Any) -> Any:
    """Also within a tuple. It does not import NumPy, so that help starts quickly."""
    if type(value) is tuple:
        return tuple(map(plain, value))
    return value.item() if type(value).__module__ == "numpy" and not value.shape else value


def make_fields_plain(options: object) -> None:
    """Those of a dataclass, which may be frozen."""
    vars(options).update({name: plain(value) for name, value in vars(options).items()})


def takes_numpy(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function that has numbers among its arguments."""

    @functools.wraps(function)
    def with_plain_values(*args: Any, **kwargs: Any) -> Result:
        return function(*plain(args), **{name: plain(value) for name, value in kwargs.items()})

    return cast(Callable[Arguments, Result], with_plain_values)
