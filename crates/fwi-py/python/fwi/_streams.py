"""An ObsPy Stream as traces. It is known by its attributes, and ObsPy is never imported."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ._arrays import reals
from ._native import InputError
from ._records import Traces
from ._warnings import warn

_Position = tuple[float, float, float]

_CODES = {11: "pressure", 12: "vertical", 13: "crossline", 14: "inline", 15: "vertical", 16: "crossline", 17: "radial"}
_CODES |= dict.fromkeys([2, 3], "dead") | dict.fromkeys([*range(4, 11), *range(18, 22)], "auxiliary")
_SEG2_KINDS = {"DEAD": "dead", "TEST_DATA": "auxiliary", "UPHOLE": "auxiliary"}
_SEG2_RECEIVERS = {
    "VERTICAL": "vertical",
    "HYDROPHONE": "pressure",
    "SH_": "crossline",
    "SV_": "inline",
    "HORIZONTAL": "inline",
}
_METRES = {"": 1.0, "NONE": 1.0, "METER": 1.0, "METRE": 1.0, "CENTIMETER": 0.01, "FEET": 0.3048, "INCHE": 0.0254}
# The last letter of a SEED channel.
_ORIENTATIONS = {"Z": "vertical", "H": "pressure", "R": "radial", "T": "crossline"}


class _Header(NamedTuple):
    source: _Position = (0.0, 0.0, 0.0)
    receiver: _Position = (0.0, 0.0, 0.0)
    component: str = "unspecified"
    shot: int | None = None
    channel: int = 0
    delay: float = 0.0
    gain: float = 1.0
    is_geographic: bool = False


def is_stream(value: object) -> bool:
    """Whether it is a Stream, or a list of its traces."""
    traces = getattr(value, "traces", value)
    if not isinstance(traces, list | tuple):
        return False
    return all(hasattr(trace, "stats") for trace in traces) and (len(traces) > 0 or traces is not value)


def _scaled(value: float, scalar: int) -> float:
    # Some writers mean a power of ten.
    scalar = -1000 if scalar == -3 else scalar
    return value / -scalar if scalar < 0 else value * max(scalar, 1)


def _of_segy(header: Any, metres: float) -> _Header:
    def field(name: str) -> int:
        return int(getattr(header, name, 0) or 0)

    def position(station: str, depth: int) -> _Position:
        along, up = (
            field("scalar_to_be_applied_to_all_coordinates"),
            "scalar_to_be_applied_to_all_elevations_and_depths",
        )
        x, y = (_scaled(field(f"{station}_coordinate_{axis}"), along) * metres for axis in "xy")
        return x, y, _scaled(depth, field(up)) * metres

    source = position("source", field("source_depth_below_surface") - field("surface_elevation_at_source"))
    receiver = position("group", -field("receiver_group_elevation"))
    # Some modelling programs write the depths as y too.
    if source[1] == source[2] >= 0 and receiver[1] == -receiver[2] >= 0:
        source, receiver = (source[0], 0.0, source[1]), (receiver[0], 0.0, receiver[1])
    shift = field("trace_weighting_factor")
    return _Header(
        source,
        receiver,
        _CODES.get(field("trace_identification_code"), "unspecified"),
        field("original_field_record_number"),
        field("trace_number_within_the_original_field_record"),
        _scaled(field("delay_recording_time"), field("scalar_to_be_applied_to_times")) / 1000,
        0.5**shift if 1 <= shift <= 64 else 1.0,
        field("coordinate_units") in (2, 3, 4),
    )


def _of_seg2(header: Mapping[str, Any]) -> _Header:
    def text(key: str) -> str:
        return str(header.get(key, "")).strip().upper()

    def numbers(key: str) -> list[float]:
        try:
            return [float(word.rstrip(",").replace(",", ".")) for word in text(key).split()] + [0.0] * 3
        except ValueError:
            raise InputError(f"a trace's {key} is {text(key)!r}, which is not a number") from None

    def position(key: str) -> _Position:
        metres = _METRES.get(text("UNITS").removesuffix("S"))
        if metres is None:
            raise InputError(f"a trace's UNITS is {text('UNITS')!r}: SEG-2 has METERS, CENTIMETERS, FEET and INCHES")
        x, y, height = numbers(key)[:3]
        return x * metres, y * metres, -height * metres

    named = (name for word, name in _SEG2_RECEIVERS.items() if text("RECEIVER").startswith(word))
    return _Header(
        position("SOURCE_LOCATION"),
        position("RECEIVER_LOCATION"),
        _SEG2_KINDS.get(text("TRACE_TYPE")) or next(named, "unspecified"),
        int(text("SHOT_SEQUENCE_NUMBER")) if text("SHOT_SEQUENCE_NUMBER").isdecimal() else None,
        int(numbers("CHANNEL_NUMBER")[0]),
        numbers("DELAY")[0],
        numbers("DESCALING_FACTOR")[0] or 1.0,
    )


def _header(stats: Any, metres: float) -> _Header:
    for name in ("segy", "su"):
        if name in stats:
            return _of_segy(stats[name].trace_header, metres)
    if "seg2" in stats:
        return _of_seg2(stats.seg2)
    return _Header(component=_ORIENTATIONS.get(stats.channel[-1:], "unspecified"))


def traces_of_stream(name: str, stream: Iterable[Any]) -> Traces:
    """The geometry comes from SEG-Y, SU or SEG-2 headers. Without those, traces that begin together are one shot."""
    traces = list(stream)
    if not traces:
        raise InputError(f"{name} is a Stream without traces")
    file_header = getattr(getattr(stream, "stats", None), "binary_file_header", None)
    metres = 0.3048 if getattr(file_header, "measurement_system", 1) == 2 else 1.0
    headers = [_header(trace.stats, metres) for trace in traces]
    intervals = [float(trace.stats.delta) for trace in traces]
    if max(intervals) > min(intervals) * (1 + 1e-6):
        raise InputError(f"{name}: sample intervals run from {min(intervals)} to {max(intervals)} s: resample them")

    history = {step for trace in traces for step in trace.stats.get("processing", ())}
    if any("trim(" in step and "starttime=None" not in step for step in history):
        warn([f"{name} was trimmed, which its headers do not show: give the first sample's time as data.delay"])

    samples = np.zeros((len(traces), max(len(trace.data) for trace in traces)))
    for row, trace, header in zip(samples, traces, headers, strict=True):
        row[: len(trace.data)] = reals(name, trace.data) * header.gain
    begins = np.unique([float(trace.stats.starttime) for trace in traces], return_inverse=True)[1]
    found = Traces(
        samples,
        intervals[0],
        [header.source for header in headers],
        [header.receiver for header in headers],
        components=[header.component for header in headers],
        shots=[
            begun + 1 if header.shot is None else header.shot for header, begun in zip(headers, begins, strict=True)
        ],
        channels=[header.channel for header in headers],
        delays=[header.delay for header in headers],
    )
    found.geographic = any(header.is_geographic for header in headers)
    return found
