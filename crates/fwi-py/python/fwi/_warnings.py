"""What is suspect, as Python's warnings."""

import inspect
import warnings
from collections.abc import Iterable


class FwiWarning(UserWarning):
    """Something is suspect in the input, or a result is not good."""


def warn(messages: Iterable[str]) -> None:
    """Blames the line that called this package."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    place = (frame.f_code.co_filename, frame.f_lineno) if frame else ("fwi", 0)
    for message in messages:
        # Unlike `warn`, this keeps no register, so a second run from the same line warns as the first did.
        warnings.warn_explicit(message, FwiWarning, *place)
