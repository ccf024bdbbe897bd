"""From records to models."""

import json
from collections.abc import Callable

from ._arrays import AnyPath
from ._config import Config, Section, job_of
from ._native import InputError
from ._result import Result, result_of
from ._warnings import warn
from ._watch import Step, Watcher


def invert(
    config: Config,
    *,
    out: AnyPath | None = None,
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
    progress: bool = True,
    callback: Callable[[Step], object] | None = None,
    **sections: Section,
) -> Result:
    """Inverts records, as `fwi invert` does. Other threads keep running, and Ctrl-C ends it.

    Args:
        config: A config's path, or a dict of its sections in which an array may stand for any file. Or records
            alone, from which all else is chosen: files, `Traces`, an ObsPy Stream, or a list of those.
        out: A folder for the results, and for a checkpoint after each frequency. Without it nothing is written.
        force: Whether to replace the results in `out`.
        resume: Whether to go on from the checkpoint in `out`.
        threads: How many to work on. The default is one for each core.
        progress: Whether to show what was chosen and how far the run has come.
        callback: Gets a `Step` after each iteration. To stop the run, it returns True or raises StopIteration.
        **sections: Keys that overrule the config's, as in `inversion={"band": [3, 12]}`.

    Raises:
        InputError: Something that was given is wrong. It is a ValueError.
        RunError: The run diverged. `out` then holds the last good model.
        OSError: A result could not be written.

    Warns:
        FwiWarning: Of what is suspect in the input, and of any verdict but "good".
    """
    if resume and (out is None or force):
        raise InputError("resume=True needs the run's folder as `out`, and excludes force=True")
    with Watcher(progress, callback) as watcher:
        plan = job_of(config, sections, threads).plan(out if resume else None, watcher.say)
        planned = json.loads(plan.about())
        watcher.say(*(f"chose {key} = {value}: {reason}" for key, value, reason in planned["choices"]))
        warn(planned["warnings"])
        result = result_of(plan, plan.run(out, force, resume, watcher))
        watcher.say(f"{'stopped' if result.stopped else 'done'} in {result.summary['seconds']:.1f} s: {result.verdict}")
    warn(result.warnings[len(planned["warnings"]) :])
    if result.verdict != "good":
        warn(["\n  ".join([f"verdict: {result.verdict}", *result.reasons])])
    return result
