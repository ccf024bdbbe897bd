"""First breaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._arrays import AnyPath, Floats, Integers
from ._config import Config, Section, job_of
from ._page import page
from ._warnings import warn


@dataclass(frozen=True, eq=False, repr=False)
class Picks:
    """When the first wave reached each trace of the pressure, or else of the vertical motion.

    It may stand for `data.picks`, with any changes to its times. NumPy takes it for rows of shot, channel, time and
    uncertainty.
    """

    shots: Integers
    """The record number of each trace. If those do not tell the shots apart, they are counted from 1."""
    channels: Integers
    """Its number within the shot, likewise."""
    times: Floats
    """In seconds after the shot. NaN where a trace cannot be picked."""
    uncertainties: Floats
    """Their standard deviations."""
    sources: Floats
    """A row of [x, z] for each trace, with x along the line."""
    receivers: Floats
    """Likewise."""
    period: float
    """The dominant one of the first waves."""
    picture: bytes
    """The picks on a few shots, as PNG."""
    _breaks: _native.FirstBreaks

    def save(self, folder: AnyPath, *, force: bool = False) -> None:
        """Writes the folder that `fwi pick` would, with the picks as they were found. `force` replaces earlier ones."""
        self._breaks.save(folder, force)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        # A time that was added by hand has no uncertainty of its own.
        known = self.uncertainties[np.isfinite(self.uncertainties)]
        uncertainties = np.nan_to_num(self.uncertainties, nan=known.max() if len(known) else self.period / 20)
        return np.asarray(np.column_stack([self.shots, self.channels, self.times, uncertainties]), dtype)

    def __repr__(self) -> str:
        return f"<fwi.Picks: {np.isfinite(self.times).sum()} of {len(self.times)} traces>"

    def _repr_html_(self) -> str:
        return page(f"Picked {np.isfinite(self.times).sum()} of {len(self.times)} traces", [], [self.picture])


def picks_of(breaks: _native.FirstBreaks) -> Picks:
    """Those that the program has found."""
    table = breaks.table()
    shots, channels = table[:, :2].astype(np.int64).T
    return Picks(
        shots, channels, table[:, 2], table[:, 3], table[:, 4:6], table[:, 6:8], breaks.period, breaks.picture, breaks
    )


def pick(records: Config, *, threads: int | None = None, **sections: Section) -> Picks:
    """Finds the first breaks, as `fwi pick` does. It takes what `invert` takes, and needs no model."""
    breaks = job_of(records, sections, threads).pick()
    warn(breaks.warnings)
    return picks_of(breaks)
