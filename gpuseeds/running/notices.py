"""Warnings that many batches or samples may each have cause for."""

import functools
import logging
import threading

_saying = threading.Lock()


@functools.lru_cache(maxsize=8)
def _say(log: logging.Logger, message: str) -> None:
    log.warning("%s", message)


def warn_once(log: logging.Logger, message: str) -> None:
    with _saying:
        _say(log, message)


def forget_warnings() -> None:
    """Have each be given again."""
    _say.cache_clear()
