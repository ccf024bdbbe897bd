"""What an inversion found."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import AnyPath, Floats
from ._grid import Grid, grid_of, velocities, velocities_named
from ._page import page
from ._site import Site, site_of

_COUNTS = ("cycle", "iteration", "factorizations")
_MEASURES = ("frequency", "seconds", "mu", "sigma_min", "sigma_max", "misfit", "data_residual")
_OPTIONAL = ("rme_vp", "rme_vs", "rme_m", "held_out")


class Choice(NamedTuple):
    """A key that fwi has set from the records. Its value is TOML."""

    key: str
    value: str
    reason: str


class Repair(NamedTuple):
    """A fault of one trace, and what was done: a row of traces.csv. Traces count from 1."""

    file: str
    trace: int
    source_x: float
    receiver_x: float
    action: str
    fault: str
    size: float | None


@dataclass(frozen=True, eq=False)
class Fit:
    """The share of the records' energy that a plain simulation leaves unexplained."""

    before: float
    """In the start."""
    after: float
    """In the result."""
    noise: float
    """The part of `after` that is noise."""
    skipped: float
    """The fraction of the traces that the result misses by over a quarter of a cycle."""
    frequencies: Floats
    """Those at which it was measured."""
    by_frequency: Floats
    """`before` and `after` at each, of shape (2, frequencies)."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The models of an inversion, and how far to trust them. A notebook shows it with its pictures."""

    vp: Floats
    """The P velocities, of shape (nz, nx). SH waves do not feel them, so after a run of those they are NaN."""
    vs: Floats | None
    """The S velocities, if the run was elastic."""
    density: Floats | None
    """In kg/m³, if it followed Vp or was inverted."""
    q: Floats | None
    """The quality factor, if it was estimated or inverted."""
    start: Floats
    """The start of those of Vp, Vs, the density and Q that are inverted, in that order, of shape (layers, nz, nx)."""
    grid: Grid
    """Where the samples lie."""
    verdict: Literal["good", "doubtful", "failed"]
    """Judged by the records alone. A run that was stopped is doubtful."""
    reasons: list[str]
    """The evidence, then any likely cause with its remedy."""
    warnings: list[str]
    """What is suspect in the input."""
    fit: Fit | None
    """None if the run was stopped."""
    history: NDArray[np.void]
    """A row for each iteration, with the columns of history.csv, as in `history["mu"]`."""
    repairs: list[Repair]
    """Each fault of each trace."""
    choices: list[Choice]
    """What was chosen from the records."""
    config: str
    """The config as TOML, with every default filled in."""
    summary: dict[str, Any]
    """The content of summary.json."""
    pictures: dict[str, bytes]
    """The content of each PNG file, by its name."""
    report: str
    """The content of report.html."""
    stopped: bool
    """Whether a callback ended the run. The models are then those after the last whole frequency."""
    _inversion: _native.Inversion | None = field(default=None)
    site: Site | None = None
    """On land, the profile, its average Vs and the dispersion."""
    vp_std: Floats | None = None
    """With `uncertainty`, the standard deviation of the error of Vp in m/s. `summary["resolution"]` goes with it."""
    vs_std: Floats | None = None
    """The same for Vs."""
    seen: Floats | None = None
    """From 0 to 1, how far the records and not the start decide each cell. None if the run was stopped."""

    def save(self, folder: AnyPath, *, force: bool = False) -> None:
        """Writes the folder that `fwi invert` would. That of a stopped run can be resumed.

        Args:
            folder: It is made if need be.
            force: Whether to replace results that it holds.
        """
        if self._inversion is None:
            raise _native.InputError(
                "a Result that was pickled or copied cannot write its folder: give invert an `out`"
            )
        self._inversion.save(folder, force)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_inversion": None}

    def __repr__(self) -> str:
        models, (nz, nx) = velocities_named(self.vp, self.vs), self.grid.shape
        return f"<fwi.Result: {self.verdict}, {models} on {nz} by {nx} samples after {len(self.history)} iterations>"

    def _repr_html_(self) -> str:
        return page(f"Verdict: {self.verdict}", [*self.reasons, *self.warnings], self.pictures.values())


def _fit(fit: dict[str, Any]) -> Fit:
    before, after = fit["before"], fit["after"]
    # JSON holds NaN as null.
    shares = np.array([before["unexplained"], after["unexplained"], after["noise"], after["skipped"]], float).tolist()
    by_frequency = np.array([before["by_frequency"], after["by_frequency"]], float)
    return Fit(shares[0], shares[1], shares[2], shares[3], np.array(fit["frequencies"]), by_frequency)


def _history(rows: list[dict[str, Any]]) -> NDArray[np.void]:
    columns = [(name, np.int64 if name in _COUNTS else np.float64) for name in (*_COUNTS, *_MEASURES, *_OPTIONAL)]
    return np.array([tuple(np.nan if row[name] is None else row[name] for name, _ in columns) for row in rows], columns)


def result_of(plan: _native.Plan, inversion: _native.Inversion) -> Result:
    """That of a run."""
    planned, found, start = json.loads(plan.about()), json.loads(inversion.about()), plan.start()
    summary, files, (model, density, q) = found["summary"], dict(inversion.files), inversion.models()
    vp, vs = velocities(model, planned["parameters"])
    return Result(
        vp=vp,
        vs=vs,
        density=density,
        q=q,
        start=start,
        grid=grid_of(planned, start),
        verdict=summary.get("verdict", "doubtful"),
        reasons=summary.get("reasons", ["the run was stopped before its end, so its fit has not been judged"]),
        warnings=summary["warnings"],
        fit=_fit(summary["fit"]) if "fit" in summary else None,
        history=_history(found["history"]),
        repairs=[Repair(*row) for row in found["repairs"]],
        choices=[Choice(*row) for row in planned["choices"]],
        config=planned["config"],
        summary=summary,
        report=files.pop("report.html").decode(),
        pictures=files,
        stopped="verdict" not in summary,
        _inversion=inversion,
        site=site_of(found["site"], model.shape),
        vp_std=inversion.deviation("vp"),
        vs_std=inversion.deviation("vs"),
        seen=inversion.seen(),
    )
