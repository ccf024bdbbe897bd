"""The penalty parameter of any linear inverse problem."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Floats, finite, numbers, wrong_shape
from ._native import InputError
from ._warnings import warn

# The eigendecomposition takes a gigabyte and some minutes there.
_MOST_DATA = 8000


@dataclass(frozen=True, eq=False)
class Selection:
    """A chosen `mu`, with the solution that it gives."""

    mu: float
    """The criterion's minimiser."""
    solution: NDArray[Any]
    """x, with a column for each of the data's."""
    residual: NDArray[Any]
    """d - S x."""
    curve: Floats
    """A row of [mu, criterion] for each value that was scanned."""


def choose_mu(
    operator: ArrayLike,
    data: ArrayLike,
    selector: Literal["rwp", "rgcv", "rgcv-sum", "gcv", "dp"] = "rwp",
    *,
    noise: float | None = None,
    bounds: tuple[float, float] | None = None,
    downsample: int = 1,
) -> Selection:
    """Chooses `mu` in min |S x - d|² + mu |x|², and solves it.

    Args:
        operator: S, real or complex, with up to 8000 rows.
        data: d, or a column for each of several that share one `mu`.
        selector: "rwp" makes the residual most like white noise, and needs data in their natural order. "gcv" predicts
            left-out data best, and "rgcv" guards it against values that are too small. "rgcv-sum" is its variant in
            the paper. "dp" makes the residual as large as the noise.
        noise: Its standard deviation, for "dp".
        bounds: The lowest and highest `mu`. The default is 1e-12 to 100 times the largest eigenvalue of S Sᴴ.
        downsample: "rwp" judges every n-th sample together, for noise that is correlated over fewer.

    Warns:
        FwiWarning: If the best value lies at one of the bounds.
    """
    is_complex = np.iscomplexobj(operator) or np.iscomplexobj(data)
    kind = np.complex128 if is_complex else np.float64
    matrix, vectors = numbers("operator", operator, kind), numbers("data", data, kind)
    if matrix.ndim != 2 or matrix.size == 0 or len(matrix) > _MOST_DATA:
        raise wrong_shape("operator", matrix, f"(data, unknowns), with up to {_MOST_DATA} data")
    if vectors.ndim not in (1, 2) or vectors.size == 0 or len(vectors) != len(matrix):
        raise wrong_shape("data", vectors, f"({len(matrix)},) or ({len(matrix)}, columns), like the operator's rows")
    for name, array in [("operator", matrix), ("data", vectors)]:
        if not finite(name, abs(array)).any():
            raise InputError(f"{name} is zero throughout")
    if downsample < 1:
        raise InputError(f"downsample = {downsample}, but it must be at least 1")

    values, basis = np.linalg.eigh(matrix @ matrix.conj().T)
    values, columns = values.clip(0), vectors.reshape(len(matrix), -1)
    lowest, highest = (1e-12 * values[-1], 100 * values[-1]) if bounds is None else bounds
    eigen, word = (values, basis.astype(np.complex128)), selector.lower().replace("_", "-")
    mu, curve = _native.choose_mu(eigen, columns.astype(np.complex128), word, (lowest, highest), noise, downsample)
    if lowest < highest and not 1.01 * lowest < mu < highest / 1.01:
        warn([f"the criterion has no minimum between mu = {lowest:.3g} and {highest:.3g}, so {mu:.3g} is only a bound"])
    multipliers = basis @ ((basis.conj().T @ columns) / (values + mu)[:, None])
    solution = (matrix.conj().T @ multipliers).reshape(-1, *vectors.shape[1:])
    return Selection(mu, solution, (mu * multipliers).reshape(vectors.shape), np.array(curve).reshape(-1, 2))
