"""What a run would do."""

import json
from dataclasses import dataclass

from ._arrays import Floats
from ._config import Config, Section, job_of
from ._grid import Grid, grid_of
from ._page import page
from ._result import Choice


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """An inversion that is ready to run. It prints as a list of facts, and a notebook adds its picture."""

    facts: list[tuple[str, str]]
    """What a person would check, each under a heading. The wording may change between releases."""
    warnings: list[str]
    """What is suspect in the input."""
    choices: list[Choice]
    """What was chosen from the records."""
    memory: float
    """The bytes that the run will need."""
    seconds: float
    """Its time, to a factor of two."""
    start: Floats
    """The start of those of Vp, Vs, the density and Q that are inverted, in that order, of shape (layers, nz, nx)."""
    grid: Grid
    """Where its samples lie."""
    config: str
    """The config as TOML, with every default filled in."""
    picture: bytes
    """The stations on the start, as PNG."""

    def _lines(self) -> list[str]:
        return [
            *(f"{heading}: {text}" for heading, text in self.facts),
            f"Estimated cost: {self.memory / 1e9:.2f} GB and roughly {max(self.seconds, 1):.0f} s",
            *(f"Chose {key} = {value}: {reason}" for key, value, reason in self.choices),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return page("Ready to run", self._lines(), [self.picture])


def check(config: Config, *, threads: int | None = None, **sections: Section) -> Check:
    """Reads and checks everything without inverting, as `fwi check` does. It takes what `invert` takes.

    Raises:
        InputError: Something that was given is wrong, or the run would not fit into memory.
    """
    plan = job_of(config, sections, threads).plan(None, lambda line: None)
    about, start, (memory, seconds, found, picture) = json.loads(plan.about()), plan.start(), plan.check()
    facts = [(heading, text) for heading, text in about["facts"]]
    if found is None:
        facts.append(("Not checked", "gains, polarities and firing times, which are fitted when the run begins"))
    warnings, choices = about["warnings"] + (found or []), [Choice(*row) for row in about["choices"]]
    return Check(facts, warnings, choices, memory, seconds, start, grid_of(about, start), about["config"], picture)
