"""An ObsPy Stream as traces. It is known by its attributes, and ObsPy is imported only once there is one."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._arrays import Floats, reals
from ._headers import Headers, of_seg2, of_segy
from ._native import InputError
from ._records import Traces
from ._warnings import warn

# The last letter of a SEED channel.
_ORIENTATIONS = {"Z": "vertical", "H": "pressure", "R": "radial", "T": "crossline"}
# These are horizontal or oblique, and nothing says how they stand to the line.
_UNROTATED = set("NE123ABCUVW")
# ObsPy's sample interval for a trace whose header has none.
_UNSTATED = 1.0


def is_stream(value: object) -> bool:
    """Whether it is a Stream, or a list of its traces."""
    traces = getattr(value, "traces", value)
    if not isinstance(traces, list | tuple):
        return False
    return all(hasattr(trace, "stats") for trace in traces) and (len(traces) > 0 or traces is not value)


def _of_seed(name: str, traces: Sequence[Any]) -> Headers:
    """Traces that begin within a sample of each other are one shot, which was fired as the first of them began."""
    letters = [trace.stats.channel[-1:] for trace in traces]
    if unrotated := sorted(_UNROTATED.intersection(letters)):
        warn(
            [
                f"{name}: channels that end in {', '.join(unrotated)} are not turned to the line, and are left out: "
                "rotate them to R and T to use them"
            ]
        )
    components = ["crossline" if own in _UNROTATED else _ORIENTATIONS.get(own, "unspecified") for own in letters]
    begins = np.array([trace.stats.starttime - traces[0].stats.starttime for trace in traces], float)
    times = np.unique(begins)
    fired = times[np.diff(times, prepend=-np.inf) > traces[0].stats.delta]
    shots = np.searchsorted(fired, begins, side="right")
    found = Traces(np.ones((len(traces), 1)), components=components, shots=shots, delays=begins - fired[shots - 1])
    return Headers(found, [None] * len(traces))


def _headers(name: str, stream: object, traces: Sequence[Any]) -> Headers:
    kinds = {next((kind for kind in ("segy", "su", "seg2") if kind in trace.stats), "") for trace in traces}
    if len(kinds) > 1:
        raise InputError(f"{name} mixes traces of several formats: give a list of Streams, one for each format")
    kind = kinds.pop()
    if kind == "seg2":
        return of_seg2(name, traces)
    if not kind:
        return _of_seed(name, traces)
    of_file = getattr(getattr(stream, "stats", None), "binary_file_header", None)
    if kind == "segy" and of_file is None:
        warn(
            [
                f"{name} has lost its file's header, as a Stream does by +, select and slicing, so its positions are "
                "taken for metres: copy `stats` from the Stream that was read, or give a list of Streams"
            ]
        )
    return of_segy(name, [trace.stats[kind] for trace in traces], of_file)


def _samples(name: str, traces: Sequence[Any], factors: Floats) -> Floats:
    samples = np.zeros((len(traces), max(len(trace.data) for trace in traces)))
    for row, trace, factor in zip(samples, traces, factors, strict=True):
        row[: len(trace.data)] = reals(name, trace.data) * factor
    return samples


def traces_of_stream(name: str, stream: Iterable[Any]) -> Traces:
    """The geometry comes from SEG-Y, SU or SEG-2 headers. Without those, traces that begin together are one shot."""
    traces = list(stream)
    if not traces:
        raise InputError(f"{name} is a Stream without traces")
    found, stated = _headers(name, stream, traces)
    # The Stream's own interval counts, since it may have been resampled.
    deltas = [float(trace.stats.delta) for trace in traces]
    intervals = [(own or delta) if delta == _UNSTATED else delta for delta, own in zip(deltas, stated, strict=True)]
    if max(intervals) > min(intervals) * (1 + 1e-6):
        raise InputError(f"{name}: sample intervals run from {min(intervals)} to {max(intervals)} s: resample them")
    history = {step for trace in traces for step in trace.stats.get("processing", ())}
    if any("trim(" in step and "starttime=None" not in step for step in history):
        warn([f"{name} was trimmed, which its headers do not show: give the first sample's time as data.delay"])
    found.samples = _samples(name, traces, found.samples[:, 0])
    found.interval = None if intervals[0] == _UNSTATED else intervals[0]
    return found
