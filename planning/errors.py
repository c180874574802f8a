"""The one error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. Each line of the message names a file or key, the fault, and the remedy."""


def suggest(given: str, valid: Iterable[str]) -> str:
    """The remedy for a name that is not among the valid ones."""
    names = list(valid)
    nearest = difflib.get_close_matches(given, names, n=1)
    nearest = nearest or [name for name in names if name.startswith(given + "_")]
    return f"did you mean {nearest[0]}?" if nearest else f"use one of: {', '.join(names)}"
