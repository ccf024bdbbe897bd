"""Following a run: its progress, and a callback."""

import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import TracebackType
from typing import TextIO

from ._arrays import Floats
from ._grid import velocities
from ._warnings import warn

_WIDTH = 30
# The least seconds from one drawing to the next, of a bar and of a plain line.
_PAUSES = (0.1, 5.0)


@dataclass(frozen=True, eq=False)
class Step:
    """How far a run has come. A callback gets one after each iteration."""

    frequency: float
    """In Hz."""
    done: int
    """The steps since the run began or was resumed."""
    total: int
    """What `done` is expected to reach."""
    share: float
    """The part of the time that is expected to be behind it, from 0 to 1."""
    row: Mapping[str, float | None] | None
    """What this iteration adds to the history. The trials for the error bars add nothing."""
    vp: Floats | None
    """The P velocities after the last whole frequency."""
    vs: Floats | None
    """The S velocities, likewise."""


def _display() -> tuple[TextIO | None, bool]:
    """Where progress goes, and whether a line can be redrawn there."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    # A notebook paints standard error red.
    if hasattr(shell, "kernel"):
        return sys.stdout, True
    return sys.stderr, bool(sys.stderr and sys.stderr.isatty())


class Watcher:
    """What the crate tells of a run, on the thread that began it."""

    def __init__(self, progress: bool, callback: Callable[[Step], object] | None) -> None:
        self._callback = callback
        self._stream, self._redraws = _display() if progress else (None, False)
        self._layers: tuple[Floats | None, Floats | None] = (None, None)
        self._began = time.monotonic()
        self._drawn = -float("inf")
        self._length = 0

    def __enter__(self) -> "Watcher":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.say()

    def warn(self, messages: Sequence[str]) -> None:
        """Of the input."""
        warn(messages)

    def say(self, *lines: str) -> None:
        """Shows some lines in place of the bar."""
        self._write(("\r" + " " * self._length + "\r" if self._length else "") + "".join(f"{line}\n" for line in lines))
        self._length = 0

    def stage(self, model: Floats, parameters: Sequence[str]) -> None:
        """Takes the model after a frequency, or at the beginning."""
        if self._layers[0] is None:
            self._began = time.monotonic()
        self._layers = velocities(model, parameters)

    def step(self, text: str) -> bool:
        """Returns whether to go on."""
        step = Step(**json.loads(text), vp=self._layers[0], vs=self._layers[1])
        self._draw(step)
        try:
            answer = self._callback(step) if self._callback else None
        except StopIteration:
            return False
        # Only a truth value stops it, since a lambda returns whatever it calls.
        return not (answer is True or (getattr(answer, "dtype", None) == "bool" and answer))

    def _draw(self, step: Step) -> None:
        now = time.monotonic()
        if now - self._drawn < _PAUSES[not self._redraws]:
            return
        left = (now - self._began) * (1 - step.share) / max(step.share, 1e-9)
        line = f"{100 * step.share:3.0f} %  {step.frequency:.3g} Hz  {left // 60:.0f}:{int(left % 60):02} left"
        if self._redraws:
            line = f"[{'#' * round(_WIDTH * step.share):<{_WIDTH}}] {line}".ljust(self._length)
            self._length = len(line)
        self._write(f"\r{line}" if self._redraws else f"{line}\n")
        self._drawn = now

    def _write(self, text: str) -> None:
        try:
            if self._stream and text:
                self._stream.write(text)
                self._stream.flush()
        except (OSError, ValueError):
            # A closed pipe is no reason to lose a run.
            self._stream = None
