"""Where the samples of a model lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """The samples of a model, in the coordinates of the survey. Pairs are in the order of the array's axes."""

    shape: tuple[int, int]
    """(nz, nx)."""
    spacing: tuple[float, float]
    """(dz, dx)."""
    origin: tuple[float, float]
    """(z, x) of the first sample."""
    surface: Floats | None
    """The z of the ground in each column, if there is topography. Models mean nothing above it."""

    @property
    def z(self) -> Floats:
        """The depth of each row."""
        return self.origin[0] + self.spacing[0] * np.arange(self.shape[0], dtype=np.float64)

    @property
    def x(self) -> Floats:
        """The distance of each column along the line."""
        return self.origin[1] + self.spacing[1] * np.arange(self.shape[1], dtype=np.float64)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top edges of the cells, as Matplotlib's `imshow` takes them."""
        (nz, nx), (dz, dx), (top, left) = self.shape, self.spacing, self.origin
        return (left - dx / 2, left + (nx - 0.5) * dx, top + (nz - 0.5) * dz, top - dz / 2)


def grid_of(plan: dict[str, Any], start: Floats) -> Grid:
    """That of a plan, whose start has the shape (layers, nz, nx)."""
    surface = None if plan["surface"] is None else plan["origin"][0] + np.array(plan["surface"])
    return Grid((start.shape[1], start.shape[2]), tuple(plan["spacing"]), tuple(plan["origin"]), surface)


def velocities(model: Floats, parameters: Sequence[str]) -> tuple[Floats, Floats | None]:
    """The Vp and any Vs of a model whose layers have these names. Where it has no Vp, that is NaN."""
    layers = dict(zip(parameters, model, strict=True))
    return layers.get("vp", np.full(model.shape[1:], np.nan)), layers.get("vs")


def velocities_named(vp: Floats, vs: Floats | None) -> str:
    """Which of the two were found, in words."""
    return "Vp" if vs is None else "Vs" if np.isnan(vp).all() else "Vp and Vs"
