"""What an engineer reports of a land survey."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats

_LEVEL = [*((name, "f8") for name in ("depth", "vs", "vs_low", "vs_high", "vp")), ("seen", "?")]
_POINT = [("frequency", "f8"), ("recorded", "f8"), ("predicted", "f8"), ("mode", "U3"), ("coherence", "f8")]


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The surface waves of all shots, beside the modes of the profile."""

    curve: NDArray[np.void]
    """A row for each frequency of the band, with the columns of dispersion.csv, as in `curve["recorded"]`."""
    image: Floats
    """The phase-shift image, of shape (velocities, frequencies). It is 1 where all traces agree on a velocity."""
    frequencies: Floats
    """Those of the image's columns."""
    velocities: Floats
    """Those of its rows."""


@dataclass(frozen=True, eq=False)
class Site:
    """The ground under the receivers."""

    profile: NDArray[np.void]
    """A row for each depth below the surface, with the columns of profile.csv, as in `profile["vs"]`."""
    depth_seen: float
    """How far below the surface the records see."""
    average_depth: float
    """The lesser of that depth and 30 m."""
    average_vs: float
    """That depth over the time that an S wave takes to reach it."""
    vs30: float | None
    """That average, if the records see 30 m down."""
    seen: NDArray[np.bool_]
    """Which samples of each inverted parameter the records see, of shape (layers, nz, nx)."""
    dispersion: Dispersion | None
    """None unless the records are traces in time, of geophones along a line."""
    average_vs_std: float | None = None
    """With `uncertainty`, the standard deviation of the error in that average at one place under the spread."""


def _row(cells: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(np.nan if cell is None else cell for cell in cells)


def _dispersion(found: dict[str, Any]) -> Dispersion:
    image = np.array(found["image"], float)
    rows = [_row(row) for row in found["curve"]]
    frequencies = np.linspace(found["frequencies"][0], found["frequencies"][1], image.shape[1])
    velocities = np.linspace(found["velocities"][0], found["velocities"][1], image.shape[0])
    return Dispersion(np.array(rows, _POINT), image, frequencies, velocities)


def site_of(found: dict[str, Any] | None, shape: tuple[int, ...]) -> Site | None:
    """That of models of this shape, if they are on land."""
    if found is None:
        return None
    columns = _LEVEL if found["average_vs_std"] is None else [*_LEVEL, ("vs_std", "f8")]
    return Site(
        profile=np.array([_row(level[name] for name, _ in columns) for level in found["profile"]], columns),
        depth_seen=found["depth_seen"],
        average_depth=found["average_depth"],
        average_vs=found["average_vs"],
        vs30=found["vs30"],
        seen=np.array(found["seen"], bool).reshape(shape),
        dispersion=_dispersion(found["dispersion"]) if found["dispersion"] else None,
        average_vs_std=found["average_vs_std"],
    )
