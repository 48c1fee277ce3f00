"""Goes on without the cards that fail, unless the user has named them."""

import logging
from collections.abc import Callable, Iterable
from typing import TypeVar

from gpuseeds.errors import DeviceError

log = logging.getLogger(__name__)
Card = TypeVar("Card")
Result = TypeVar("Result")


def where_possible(
    attempt: Callable[[Card], Result], cards: Iterable[Card], needs_all: bool
) -> list[Result]:
    """It is an error if none is left."""
    results, faults = [], []
    for card in cards:
        try:
            results.append(attempt(card))
        except DeviceError as fault:
            faults.append(fault)
    if faults and (needs_all or not results):
        raise faults[0]
    for each in faults:
        log.warning("leaving out a GPU: %s", each)
    return results
