"""From paths, dicts and arrays to a job."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import AnyPath, Floats, finite, reals, wrong_shape
from ._models import Model
from ._native import InputError, Job
from ._records import Spectra, Traces
from ._streams import is_stream, traces_of_stream

Section: TypeAlias = Mapping[str, Any]
"""The keys of one section of a config. An array may stand for any file, and None removes a key."""
Config: TypeAlias = AnyPath | Mapping[str, Any] | Traces | Spectra | NDArray[Any] | Iterable[Any]
"""A config's path, a dict of its sections, or records alone: files, `Traces`, an ObsPy Stream, or a list of those."""

_PROPERTIES = (
    *(f"model.{key}" for key in ("vp", "vs", "density", "q", "epsilon", "delta", "fixed")),
    *(f"reference.{key}" for key in ("vp", "vs", "density", "q")),
)
_RECORDS = ("data.files", "data.vertical_files", "data.horizontal_files")
_MOST_THREADS = 1024
_DEEPEST = 8


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_array(value: object) -> bool:
    return isinstance(value, list | tuple) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def _plain(name: str, value: Any, depth: int = 0) -> Any:
    """What TOML could hold."""
    if depth > _DEEPEST:
        raise InputError(f"{name} is nested more deeply than any key is")
    if isinstance(value, os.PathLike):
        return os.path.abspath(os.fsdecode(value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        # 0.1 in single precision stays 0.1.
        value = (array.astype(str).astype(float) if array.dtype.kind == "f" else array).tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(f"{name}.{key}", item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(f"{name}[{index}]", item, depth + 1) for index, item in enumerate(value)]
    if isinstance(value, str) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise InputError(f"{name} = {value!r:.80}, but it must be a finite number, a word, a path, a list or a dict")


def _property(name: str, value: Any) -> Floats | None:
    """Its values, unless it is a number or a file."""
    scale = 1.0
    if isinstance(value, Mapping) and _is_array(value.get("file")):
        if others := set(value) - {"file", "scale"}:
            raise InputError(f"{name}.{others.pop()} is for files, and {name}.file is an array: remove it")
        value, scale = value["file"], float(finite(f"{name}.scale", value.get("scale", 1.0)))
    if not _is_array(value):
        return None
    array = reals(name, value)
    if array.ndim != 2 or min(array.shape) < 2:
        raise wrong_shape(name, array, "(nz, nx), each at least 2")
    return array * scale


def _records(name: str, value: Any) -> list[Traces | Spectra | AnyPath]:
    """What each of the files of a key would hold, or the files themselves."""
    if _is_path(value):
        return [value]
    if isinstance(value, Traces | Spectra):
        return [value]
    if is_stream(value):
        return [traces_of_stream(name, value)]
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind not in "UO":
        if np.iscomplexobj(value):
            raise InputError(f"{name} is complex: give it as fwi.Spectra(values, frequencies)")
        array = reals(name, value)
        if array.ndim not in (2, 3) or array.size == 0:
            raise wrong_shape(name, array, "(shots, channels, samples) or (traces, samples)")
        return [Traces(array)]
    if not isinstance(value, Iterable) or isinstance(value, Mapping | bytes):
        raise InputError(
            f"{name} is of the type {type(value).__name__}, and must be files, an array, fwi.Traces or a Stream"
        )
    # The files that a glob finds come in no order.
    items = list(value)
    if not isinstance(value, list | tuple) and all(isinstance(item, os.PathLike) for item in items):
        items.sort(key=lambda path: (len(os.fspath(path)), os.fspath(path)))
    parts: list[Any] = [part for index, item in enumerate(items) for part in _records(f"{name}[{index}]", item)]
    if not parts or len({_is_path(part) for part in parts}) > 1:
        raise InputError(f"{name} must list one or more files, or else records in memory: read_traces reads a file")
    return parts


def _with_records(job: Job, name: str, parts: Iterable[Any]) -> Job:
    for part in parts:
        job = (
            job.with_traces(name, part._arrays())
            if isinstance(part, Traces)
            else job.with_spectra(name, part._arrays())
        )
    return job


def _points(name: str, value: Any) -> Any:
    if not hasattr(value, "__array__"):
        return _plain(name, value)
    array = finite(name, value)
    if array.ndim != 2 or array.shape[1] != 2:
        raise wrong_shape(name, array, "(points, 2), with a row of [x, z] for each")
    return array.tolist()


def _picks(name: str, value: Any) -> Any:
    if not _is_array(value):
        return _plain(name, value)
    array = reals(name, value)
    if array.ndim != 2 or array.shape[1] not in (3, 4):
        raise wrong_shape(name, array, "a row of [shot, channel, time] for each pick, perhaps with an uncertainty")
    return finite(name, array[~np.isnan(array[:, 2])]).tolist()


def _curve(name: str, value: Any) -> Any:
    if not _is_array(value):
        return _plain(name, value)
    array = finite(name, value)
    if array.ndim != 2 or array.shape[1] != 2:
        raise wrong_shape(name, array, "a row of [frequency, phase velocity] for each point")
    return array.tolist()


def _wavelet(name: str, value: Any) -> Any:
    value = {"file": value} if _is_array(value) else value
    if isinstance(value, Mapping) and _is_array(value.get("file")):
        samples = np.squeeze(finite(name, value["file"]))
        if samples.ndim != 1:
            raise wrong_shape(name, samples, "(samples,)")
        value = {**value, "file": samples.tolist()}
    return _plain(name, value)


# The keys whose files a list may stand for.
_LISTS: dict[str, Callable[[str, Any], Any]] = {
    "model.surface": _points,
    "survey.sources": _points,
    "survey.receivers": _points,
    "survey.wavelet": _wavelet,
    "data.picks": _picks,
    "data.dispersion": _curve,
}


def _grid_keys(section: Section) -> dict[str, Any]:
    """What a model that was read from a file says of its grid."""
    vp = section.get("vp", section.get("vs"))
    keys: dict[str, Any] = {}
    if isinstance(vp, Model):
        if vp.spacing:
            keys["spacing"] = {"dz": vp.spacing[0], "dx": vp.spacing[1]}
        origin, spacing = vp.origin, section.get("spacing", keys.get("spacing"))
        if vp.origin_in_samples and spacing and not origin:
            dz, dx = (spacing.get("dz"), spacing.get("dx")) if isinstance(spacing, Mapping) else (spacing, spacing)
            origin = tuple(finite("model.spacing", [dz, dx]) * vp.origin_in_samples)
        if origin:
            keys["origin"] = {"z": origin[0], "x": origin[1]}
    return keys


def _with_section(job: Job, name: str, section: Any) -> Job:
    if not isinstance(section, Mapping):
        return job.with_keys(json.dumps({name: _plain(name, section)}))
    keys = {}
    for key, value in {**(_grid_keys(section) if name == "model" else {}), **section}.items():
        whole = f"{name}.{key}".lower()
        if value is None:
            job = job.without(name, str(key).lower())
        elif whole in _PROPERTIES and (array := _property(whole, value)) is not None:
            job = job.with_array(whole, array)
        elif whole in _RECORDS:
            parts = _records(whole, value)
            if _is_path(parts[0]):
                keys[key] = _plain(whole, parts)
            else:
                job = _with_records(job, whole, parts)
        else:
            keys[key] = _LISTS.get(whole, _plain)(whole, value)
    return job.with_keys(json.dumps({name: keys}))


def _merged(config: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for name, section in [*config.items(), *overrides.items()]:
        own = merged.get(name := str(name).lower())
        if section is not None:
            merged[name] = {**own, **section} if isinstance(own, Mapping) and isinstance(section, Mapping) else section
    return merged


def _check_gathers(data: Any, survey: Any) -> None:
    """An array whose shots and channels have changed places would be paired with the stations all the same."""
    sources: Any = survey.get("sources") if isinstance(survey, Mapping) else None
    shots = len(sources) if _is_array(sources) else sources.get("count") if isinstance(sources, Mapping) else None
    for key, value in data.items() if isinstance(data, Mapping) else ():
        if f"data.{key}" in _RECORDS and getattr(value, "ndim", 0) == 3 and shots not in (None, value.shape[0]):
            raise wrong_shape(f"data.{key}", value, f"(shots, channels, samples), with the {shots} of survey.sources")


def job_of(config: Config, sections: Mapping[str, Section], threads: int | None) -> Job:
    """`sections` overrule the config key by key."""
    if threads is not None and not (isinstance(threads, int | np.integer) and 1 <= threads <= _MOST_THREADS):
        raise InputError(f"threads = {threads!r}, but it must be a whole number from 1 to {_MOST_THREADS}")
    if isinstance(config, Mapping):
        job, merged = Job(None, threads or 0), _merged(config, sections)
    else:
        parts: list[Any] = _records("config", config)
        files = parts if _is_path(parts[0]) else []
        job, merged = Job(files, threads or 0), _merged({}, sections)
        job = job if files else _with_records(job, _RECORDS[0], parts)
        _check_gathers({"files": config}, merged.get("survey"))
    for name, section in merged.items():
        job = _with_section(job, name, section)
    _check_gathers(merged.get("data"), merged.get("survey"))
    return job
