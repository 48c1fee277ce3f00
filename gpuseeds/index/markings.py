"""The names for what is masked, and for what is put in lower case.

A *marking* is the two digits of LAST's -R: whether lower case in the input is kept, and which
repeats are looked for.
"""

from gpuseeds.errors import OptionError

MASKS = ("none", "lowercase", "simple")
NO_REPEATS, USUAL, AT_RICH, WEAK = KINDS = "0123"
MARKINGS = [keeps + kind for keeps in "01" for kind in KINDS]


def marking_for(mask: str) -> str:
    return "01" if mask == "simple" else "10"


def check_marking(marking: str | None) -> None:
    if marking is not None and marking not in MARKINGS:
        raise OptionError(f"-R must be one of {', '.join(MARKINGS)}, not {marking!r}")


def check_mask_has_repeats(mask: str | None, marking: str | None) -> None:
    if mask == "simple" and marking and marking.endswith(NO_REPEATS):
        raise OptionError(f"-R{marking} looks for no simple repeats, so none could be masked")
