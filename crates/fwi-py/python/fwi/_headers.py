"""The headers that ObsPy has kept, read by the crate's own rules.

They are written back as a file whose traces have one sample of 1, which is then read as the factor on their samples.
"""

import importlib
import itertools
import struct
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._native import InputError
from ._records import Traces, traces_of
from ._warnings import warn

_SEGY_FLOATS = 5
_SEG2_FLOATS = 4
_MOST_SEG2_TRACES = 16000


class Headers(NamedTuple):
    traces: Traces
    """The one sample of each is the factor on its true samples."""
    intervals: list[float | None]
    """Those that the headers state."""


def _read(name: str, files: Iterable[bytes]) -> Headers:
    parts, doubts = [], []
    with tempfile.TemporaryDirectory() as folder:
        # A record without a number of its own takes that of its file.
        for number, content in enumerate(files, 1):
            path = Path(folder) / str(number)
            path.write_bytes(content)
            try:
                arrays, found = _native.read_traces(path, None)
            except InputError as error:
                raise InputError(str(error).replace(str(path), name)) from None
            parts.append(arrays)
            doubts += [doubt.replace(str(path), name) for doubt in found]
    warn(list(dict.fromkeys(doubts)))
    headers, factors = (np.concatenate(own) for own in zip(*parts, strict=True))
    intervals = [float(own) if np.isfinite(own) else None for own in headers[:, 10]]
    headers[:, 10] = np.nan
    return Headers(traces_of((headers, factors)), intervals)


def _pack(into: bytearray, start: int, length: int, value: object, order: str) -> None:
    if isinstance(value, int | np.integer):
        into[start : start + length] = (int(value) % 256**length).to_bytes(length, "big" if order == ">" else "little")


def of_segy(name: str, kept: Sequence[Any], of_file: Mapping[str, Any] | None) -> Headers:
    """`kept` is what ObsPy has kept of each trace, and `of_file` its binary header."""
    formats = importlib.import_module("obspy.io.segy.header")
    places = {field: (start, length) for length, field, _, start in formats.TRACE_HEADER_FORMAT}
    order = kept[0].trace_header.get("endian", ">")
    top, start = bytearray(b" " * 3200 + bytes(400)), 3200
    for length, field, _ in formats.BINARY_FILE_HEADER_FORMAT:
        _pack(top, start, length, (of_file or {}).get(field), order)
        start += length
    # This file has no more than the plain headers. Without the true one's, it is of revision 1.
    struct.pack_into(f"{order}HHH", top, 3220, 1, 1, _SEGY_FLOATS)
    top[3500:] = bytes([any(top[3500:3502]) or of_file is None]).ljust(100, b"\0")

    def trace(header: Any) -> bytes:
        # ObsPy unpacks a field when it is first used, so those that it holds by name may have been changed.
        is_packed = header.get("endian") == order and "unpacked_header" in header
        packed = bytearray(header.unpacked_header if is_packed else 240)
        for field in places.keys() & vars(header) if is_packed else places:
            _pack(packed, *places[field], getattr(header, field, 0), order)
        struct.pack_into(f"{order}H", packed, 114, 1)
        return bytes(packed) + struct.pack(f"{order}f", 1)

    return _read(name, [bytes(top) + b"".join(trace(own.trace_header) for own in kept)])


def _seg2_file(traces: Sequence[Any]) -> bytes:
    def block(strings: Mapping[str, Any]) -> bytes:
        texts = [f"{key} {value}".encode()[:200] for key, value in strings.items() if key != "NOTE"]
        text = b"".join(struct.pack("<H", len(own) + 3) + own + b"\0" for own in texts) + bytes(2)
        return struct.pack("<HHIIB19x", 0x4422, 32 + len(text), 4, 1, _SEG2_FLOATS) + text + struct.pack("<f", 1)

    blocks, count = [block(trace.stats.seg2) for trace in traces], len(traces)
    starts = itertools.accumulate(map(len, blocks[:-1]), initial=32 + 4 * count)
    return struct.pack(f"<HHHHB23x{count}I", 0x3A55, 1, 4 * count, count, 1, *starts) + b"".join(blocks)


def of_seg2(name: str, traces: Sequence[Any]) -> Headers:
    """Traces that follow each other with the same time and source are those of one file."""

    def shot(trace: Any) -> tuple[object, ...]:
        return tuple(trace.stats.seg2.get(key) for key in ("ACQUISITION_DATE", "ACQUISITION_TIME", "SOURCE_LOCATION"))

    runs = [list(run) for _, run in itertools.groupby(traces, shot)]
    most = _MOST_SEG2_TRACES
    return _read(name, (_seg2_file(run[first : first + most]) for run in runs for first in range(0, len(run), most)))
