"""The start alone."""

import json
from dataclasses import dataclass

from . import _native
from ._arrays import AnyPath, Floats
from ._config import Config, Section, job_of
from ._grid import Grid, grid_of, velocities, velocities_named
from ._page import page
from ._picks import Picks, picks_of
from ._result import Choice
from ._site import Site, site_of
from ._warnings import warn


@dataclass(frozen=True, eq=False, repr=False)
class Start:
    """The starting models, and what they were made from. A notebook shows it with its pictures."""

    vp: Floats
    """The P velocities, of shape (nz, nx). For Love waves they are NaN."""
    vs: Floats | None
    """The S velocities, on land."""
    grid: Grid
    """Where the samples lie."""
    site: Site | None
    """On land, the profile, its average Vs and the dispersion."""
    picks: Picks | None
    """The first breaks, unless Vp was given."""
    tomogram: Floats | None
    """A row of [x, z, vp, rays] for each sample of the tomogram, if the picks could be believed."""
    choices: list[Choice]
    """What was chosen from the records."""
    warnings: list[str]
    """What is suspect in the input."""
    config: str
    """The config as TOML, with every default filled in."""
    pictures: dict[str, bytes]
    """The content of each PNG file, by its name."""
    report: str
    """The content of report.html."""
    _start: _native.Start

    def save(self, folder: AnyPath, *, force: bool = False) -> None:
        """Writes the folder that `fwi start` would. `force` replaces an earlier start."""
        self._start.save(folder, force)

    def __repr__(self) -> str:
        models, (nz, nx) = velocities_named(self.vp, self.vs), self.grid.shape
        return f"<fwi.Start: {models} on {nz} by {nx} samples>"

    def _repr_html_(self) -> str:
        return page("The start", self.warnings, self.pictures.values())


def start(records: Config, *, threads: int | None = None, **sections: Section) -> Start:
    """Makes only the start, as `fwi start` does. It takes what `invert` takes.

    Raises:
        InputError: Something that was given is wrong, or the records allow no start.
    """
    plan = job_of(records, sections, threads).plan(None, lambda line: None)
    about, models, made = json.loads(plan.about()), plan.start(), plan.start_alone()
    warn(about["warnings"])
    files, breaks = dict(made.files), made.first_breaks()
    vp, vs = velocities(models, about["parameters"])
    return Start(
        vp=vp,
        vs=vs,
        grid=grid_of(about, models),
        site=site_of(json.loads(made.site), models.shape),
        picks=picks_of(breaks) if breaks else None,
        tomogram=made.tomogram(),
        choices=[Choice(*row) for row in about["choices"]],
        warnings=about["warnings"],
        config=about["config"],
        report=files.pop("report.html").decode(),
        pictures=files,
        _start=made,
    )
