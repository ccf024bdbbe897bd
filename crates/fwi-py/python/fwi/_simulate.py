"""From models to records."""

from pathlib import Path

from ._arrays import AnyPath
from ._config import Config, Section, job_of
from ._records import Spectra, Traces, read_spectra, read_traces, spectra_of, traces_of
from ._watch import Watcher


def simulate(
    config: Config,
    *,
    out: AnyPath | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool = True,
    **sections: Section,
) -> Traces | Spectra:
    """Models the records of `[reference]`, or else of `[model]`, as `fwi simulate` does.

    Args:
        config: A config's path, or a dict of its sections, as for `invert`.
        out: A folder to write them to, with their config.
        force: Whether to replace the records in `out`.
        threads: How many to work on. The default is one for each core.
        progress: Whether to show how far it has come.
        **sections: Keys that overrule the config's.

    Returns:
        `Traces` if the section `simulate` asks for time, as `simulate={"duration": 4}` does, and otherwise `Spectra`.
    """
    with Watcher(progress, None) as watcher:
        records = job_of(config, sections, threads).simulate(out, force, watcher)
    if isinstance(records, Path):
        return read_spectra(records) if records.suffix == ".fwi" else read_traces(records)
    return traces_of(records) if len(records) == 2 else spectra_of(records)
