"""Models in files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._arrays import AnyPath, Floats


@dataclass(frozen=True, eq=False)
class Model:
    """Values on a grid. NumPy takes it for its values. As `model.vp` it also gives the spacing and the origin."""

    values: Floats
    """Of shape (nz, nx)."""
    spacing: tuple[float, float] | None = None
    """(dz, dx), if the file states it."""
    origin: tuple[float, float] | None = None
    """(z, x) of the first sample, likewise."""
    origin_in_samples: tuple[float, float] | None = None
    """The same, if the file states it without a unit."""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)


def read_model(
    path: AnyPath,
    *,
    array: str | None = None,
    shape: tuple[int, int] | None = None,
    encoding: str = "f32",
    fastest: str = "z",
) -> Model:
    """Reads a model from SEG-Y, SU, RSF, NumPy, text or raw binary.

    Args:
        path: The file. Its content tells its format.
        array: The name of one array in an .npz.
        shape: (nz, nx), which marks the file as raw.
        encoding: Of a raw file: f32, f64, i16, i32, u8 or ibm, with "be" appended for big-endian.
        fastest: The axis along which the samples of a raw file follow each other, "z" or "x".
    """
    if shape is not None and (len(shape) != 2 or min(shape) < 1):
        raise _native.InputError(f"shape = {shape}, but it must be (nz, nx)")
    return Model(*_native.read_model(path, array, None if shape is None else ((shape[0], shape[1]), encoding, fastest)))
