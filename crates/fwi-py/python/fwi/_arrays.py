"""From whatever holds numbers to the arrays that the crate takes."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import InputError

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Complexes: TypeAlias = NDArray[np.complex128]
AnyPath: TypeAlias = str | os.PathLike[str]


def numbers(name: str, values: object, dtype: type[np.number[Any]]) -> NDArray[Any]:
    """An aligned array in C order. What a mask hides is NaN."""
    try:
        array = np.asanyarray(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is no array of numbers: {error}") from None
    kinds, wanted = ("biufc", "numbers") if dtype is np.complex128 else ("biuf", "real numbers")
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} holds {array.dtype.name}, and must hold {wanted}")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(dtype), np.nan)
    return np.require(np.asarray(array), dtype, ["C", "A"])


def reals(name: str, values: object) -> Floats:
    """Real numbers of any type and order, in double precision."""
    return numbers(name, values, np.float64)


def finite(name: str, values: object) -> Floats:
    """Likewise, without NaN or infinity."""
    array = reals(name, values)
    if not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{at or ''} is {array[tuple(at)]}, and must be finite")
    return array


def wrong_shape(name: str, array: NDArray[Any], wanted: str) -> InputError:
    """The error that says what an array's shape should be."""
    return InputError(f"{name} has the shape {array.shape}, and must have {wanted}")
