"""Records in memory, in time or in frequency."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import AnyPath, Complexes, Floats, Integers, finite, numbers, reals, wrong_shape
from ._native import InputError
from ._warnings import warn

# The crate knows a component by its place here.
COMPONENTS = ("unspecified", "pressure", "vertical", "inline", "radial", "crossline", "dead", "auxiliary")


def _spread(name: str, values: NDArray[Any], layout: tuple[int, ...], *, by_shot: bool, width: int = 0) -> NDArray[Any]:
    """A value for each trace, or a row of `width`, from one for all, for each shot or channel, or for each trace."""
    given, row = (values.shape[:-1], values.shape[-1:]) if width else (values.shape, ())
    is_gathered = len(layout) == 2
    if given == (np.prod(layout),):
        return values.copy()
    if is_gathered and by_shot and given == layout[:1]:
        return np.repeat(values, layout[1], axis=0)
    if given in ((), layout) or (is_gathered and not by_shot and given == layout[1:]):
        return np.array(np.broadcast_to(values, layout + row)).reshape(-1, *row)
    shapes = [layout[:1] if by_shot else layout[1:], layout] if is_gathered else [layout]
    what = "(shots, channels)" if is_gathered else "(traces,)"
    raise wrong_shape(name, values, " or ".join(str(shape + row) for shape in shapes) + f", since {what} is {layout}")


def _positions(name: str, values: ArrayLike | None, layout: tuple[int, ...]) -> Floats:
    array = finite(name, np.zeros(3) if values is None else values)
    if array.shape[-1:] not in ((2,), (3,)):
        raise wrong_shape(name, array, "a row of [x, z] or of [x, y, z] for each station")
    array = _spread(name, array, layout, by_shot=name == "sources", width=array.shape[-1])
    return array if array.shape[1] == 3 else np.insert(array, 1, 0.0, axis=1)


def _whole(name: str, values: ArrayLike, layout: tuple[int, ...]) -> Integers:
    array = finite(name, values)
    if (array != array.round()).any() or (abs(array) >= 2**31).any():
        raise InputError(f"{name} must be whole numbers of 32 bits")
    return _spread(name, array, layout, by_shot=name == "shots").astype(np.int64)


def _codes(components: NDArray[np.str_]) -> list[int]:
    if unknown := set(components.tolist()) - set(COMPONENTS):
        raise InputError(f"components holds {unknown.pop()!r}, and must be among {', '.join(COMPONENTS)}")
    return [COMPONENTS.index(name) for name in components.tolist()]


class _Records:
    """What traces have in either domain."""

    sources: Floats
    """A row of [x, y, z] for each trace. z is depth, or minus the elevation."""
    receivers: Floats
    """Likewise."""
    components: NDArray[np.str_]
    """Of each trace: unspecified, pressure, vertical, inline, radial, crossline, dead or auxiliary."""

    def __init__(
        self, layout: tuple[int, ...], sources: ArrayLike | None, receivers: ArrayLike | None, components: ArrayLike
    ) -> None:
        self.sources = _positions("sources", sources, layout)
        self.receivers = _positions("receivers", receivers, layout)
        self.components = _spread("components", np.asarray(components, "U16"), layout, by_shot=False)
        _codes(self.components)

    def __len__(self) -> int:
        return len(self.components)

    def _geometry(self) -> Floats:
        return np.column_stack([self.sources, self.receivers, _codes(self.components)])


def _names(headers: Floats) -> NDArray[np.str_]:
    return np.array([COMPONENTS[int(code)] for code in headers[:, 6]])


class Traces(_Records):
    """Records in time, with their geometry. They may stand for `data.files`, or be inverted alone.

    Indexing selects traces, as in `traces[traces.shots % 2 == 1]`.

    Args:
        samples: Of shape (traces, samples), or (shots, channels, samples).
        interval: The seconds between samples. Without it, a config must give `data.sample_interval`.
        sources: Rows of [x, z] or [x, y, z], for each trace or each shot. Otherwise `survey.sources` gives them.
        receivers: Likewise, for each trace or each channel.
        components: One for all traces, for each channel, or for each trace.
        shots: The record numbers. Those of gathers count from 1.
        channels: The numbers within a shot, likewise.
        delays: The seconds from the shot to the first sample.
    """

    samples: Floats
    """Of shape (traces, samples)."""
    interval: float | None
    """The seconds between them."""
    shots: Integers
    """The record number of each trace."""
    channels: Integers
    """Its number within the shot, or 0."""
    delays: Floats
    """The time of its first sample."""
    geographic: bool = False
    """Whether x and y are angles on the globe, which cannot be inverted."""

    def __init__(
        self,
        samples: ArrayLike,
        interval: float | None = None,
        sources: ArrayLike | None = None,
        receivers: ArrayLike | None = None,
        *,
        components: ArrayLike = "unspecified",
        shots: ArrayLike | None = None,
        channels: ArrayLike | None = None,
        delays: ArrayLike = 0.0,
    ) -> None:
        array = reals("samples", samples)
        if array.ndim not in (2, 3) or array.size == 0:
            raise wrong_shape("samples", array, "(traces, samples) or (shots, channels, samples)")
        if interval is not None and not 0 < interval < 1:
            raise InputError(f"interval = {interval}, but it must be in seconds, above 0 and below 1")
        layout = array.shape[:-1]
        super().__init__(layout, sources, receivers, components)
        counted = [np.arange(1, count + 1) for count in layout] if array.ndim == 3 else [np.array(1), np.array(0)]
        self.samples = array.reshape(-1, array.shape[-1])
        self.interval = None if interval is None else float(interval)
        self.shots = _whole("shots", counted[0] if shots is None else shots, layout)
        self.channels = _whole("channels", counted[1] if channels is None else channels, layout)
        self.delays = _spread("delays", finite("delays", delays), layout, by_shot=True)

    def __getitem__(self, index: int | slice | ArrayLike) -> "Traces":
        chosen = np.atleast_1d(np.arange(len(self))[index])  # type: ignore[index]
        return traces_of((self._headers()[chosen], self.samples[chosen]))

    def __repr__(self) -> str:
        return f"<fwi.Traces: {len(self)} of {self.samples.shape[1]} samples, {self.interval} s apart>"

    def save(self, path: AnyPath) -> None:
        """Writes SEG-Y or SU, by the name's extension, in place of any such file."""
        _native.write_traces(path, self._arrays())

    def _headers(self) -> Floats:
        shared = np.broadcast_to([self.interval or np.nan, self.geographic], (len(self), 2))
        return np.column_stack([self._geometry(), self.shots, self.channels, self.delays, shared])

    def _arrays(self) -> tuple[Floats, Floats]:
        # The attributes may have been changed.
        again = Traces(
            self.samples,
            self.interval,
            self.sources,
            self.receivers,
            components=self.components,
            shots=self.shots,
            channels=self.channels,
            delays=self.delays,
        )
        again.geographic = self.geographic
        return again._headers(), again.samples


def traces_of(arrays: tuple[Floats, Floats], name: object = "the traces") -> Traces:
    """Those that the crate hands over."""
    headers, samples = arrays
    intervals = np.unique(headers[:, 10][np.isfinite(headers[:, 10])])
    if len(intervals) > 1:
        raise InputError(f"{name}: sample intervals run from {intervals[0]} to {intervals[-1]} s: resample them to one")
    traces = Traces(
        samples,
        intervals[0] if len(intervals) else None,
        headers[:, 0:3],
        headers[:, 3:6],
        components=_names(headers),
        shots=headers[:, 7],
        channels=headers[:, 8],
        delays=headers[:, 9],
    )
    traces.geographic = bool(headers[:, 11].any())
    return traces


class Spectra(_Records):
    """Records in the frequency domain. They may stand for `data.files`.

    Args:
        values: Of shape (traces, frequencies), or (shots, channels, frequencies). Their sign is that of `numpy.fft`.
        frequencies: In Hz.
        sources: As for `Traces`.
        receivers: Likewise.
        components: Likewise.
        damping: The records were weighted by exp(-damping t).
    """

    values: Complexes
    """Of shape (traces, frequencies)."""
    frequencies: Floats
    """In Hz."""
    damping: float
    """In 1/s."""

    def __init__(
        self,
        values: ArrayLike,
        frequencies: ArrayLike,
        sources: ArrayLike | None = None,
        receivers: ArrayLike | None = None,
        *,
        components: ArrayLike = "unspecified",
        damping: float = 0.0,
    ) -> None:
        array, self.frequencies = numbers("values", values, np.complex128), finite("frequencies", frequencies).ravel()
        count = len(self.frequencies)
        if array.ndim not in (2, 3) or array.size == 0 or array.shape[-1] != count:
            raise wrong_shape(
                "values", array, f"(traces, {count}) or (shots, channels, {count}), for those frequencies"
            )
        finite("values", abs(array))
        if self.frequencies.min() <= 0 or not 0 <= damping < np.inf:
            raise InputError("frequencies must be positive, and damping zero or positive")
        super().__init__(array.shape[:-1], sources, receivers, components)
        self.values, self.damping = array.reshape(-1, count), float(damping)

    def __repr__(self) -> str:
        return f"<fwi.Spectra: {len(self)} traces at {len(self.frequencies)} frequencies>"

    def save(self, path: AnyPath) -> None:
        """Writes a file like the `data.fwi` of `fwi simulate`, in place of any of that name."""
        _native.write_spectra(path, self._arrays())

    def _arrays(self) -> tuple[list[float], float, Floats, Complexes]:
        again = Spectra(
            self.values,
            self.frequencies,
            self.sources,
            self.receivers,
            components=self.components,
            damping=self.damping,
        )
        return again.frequencies.tolist(), again.damping, again._geometry(), again.values


def spectra_of(arrays: tuple[list[float], float, Floats, Complexes]) -> Spectra:
    """Those that the crate hands over."""
    frequencies, damping, headers, values = arrays
    return Spectra(values, frequencies, headers[:, 0:3], headers[:, 3:6], components=_names(headers), damping=damping)


def read_traces(path: AnyPath, *, encoding: str | None = None) -> Traces:
    """Reads SEG-Y, SU, SEG-2 or a gather as text, with every scalar applied. Short traces end in zeros.

    Args:
        path: The file. It may be compressed.
        encoding: How samples are stored, such as "ibm" or "f32", if the file's format code is wrong.
    """
    arrays, doubts = _native.read_traces(path, encoding)
    warn(doubts)
    return traces_of(arrays, path)


def read_spectra(path: AnyPath) -> Spectra:
    """Reads records in the frequency domain, such as the `data.fwi` of `fwi simulate`."""
    return spectra_of(_native.read_spectra(path))
