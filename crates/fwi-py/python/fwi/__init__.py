"""Full-waveform inversion in two dimensions, acoustic and elastic, that needs no tuning.

    result = fwi.invert("shots.sgy")
    print(result.verdict, result.vp.shape)

Units are metres, seconds and m/s. Models have the shape (nz, nx), and z is depth.
"""

from ._check import Check, check
from ._config import Config, Section
from ._grid import Grid
from ._invert import invert
from ._models import Model, read_model
from ._native import VERSION as _VERSION
from ._native import InputError, RunError
from ._picks import Picks, pick
from ._records import Spectra, Traces, read_spectra, read_traces
from ._result import Choice, Fit, Repair, Result
from ._select import Selection, choose_mu
from ._simulate import simulate
from ._site import Dispersion, Site
from ._start import Start, start
from ._warnings import FwiWarning
from ._watch import Step

__version__ = _VERSION

__all__ = [
    "Check",
    "Choice",
    "Config",
    "Dispersion",
    "Fit",
    "FwiWarning",
    "Grid",
    "InputError",
    "Model",
    "Picks",
    "Repair",
    "Result",
    "RunError",
    "Section",
    "Selection",
    "Site",
    "Spectra",
    "Start",
    "Step",
    "Traces",
    "check",
    "choose_mu",
    "invert",
    "pick",
    "read_model",
    "read_spectra",
    "read_traces",
    "simulate",
    "start",
]
