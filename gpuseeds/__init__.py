"""A read mapper and sequence aligner built on adaptive seeds. docs/api.md describes this API.

Only the names in `__init__.pyi` are public. Each is imported at its first use, so that the program
starts fast.
"""

import logging

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

logging.getLogger(__name__).addHandler(logging.NullHandler())
