"""A small survey at sea, and the program to compare with."""

import subprocess
import sys

import fwi
import numpy as np
import pytest

SPACING = 25.0
DEPTH, DISTANCE = SPACING * np.mgrid[:32, :81]
START = np.where(DEPTH < 100, 1500.0, 1550 + 1.4 * DEPTH)
TRUTH = START + 250 * np.exp(-(((DISTANCE - 1000) / 250) ** 2) - ((DEPTH - 350) / 80) ** 2) * (DEPTH >= 100)
SOURCES = np.column_stack([np.arange(100.0, 2000, 200), np.full(10, 20.0)])
RECEIVERS = np.column_stack([np.arange(30.0, 2000, 50), np.full(40, 30.0)])
SURVEY = {"sources": SOURCES, "receivers": RECEIVERS}


def job(records, **sections):
    """A config that inverts these from the start."""
    model = {"vp": START, "spacing": SPACING, "fixed_above": 100}
    return {"model": model, "data": {"files": records}, "inversion": {"cycles": [[3, 4], [5, 7, 9]]}} | sections


def program(*arguments, status=0):
    """Runs the `fwi` command, and returns what it said."""
    ran = subprocess.run([sys.executable, "-m", "fwi", *map(str, arguments)], capture_output=True, text=True)
    assert ran.returncode == status, ran.stderr
    return ran.stdout + ran.stderr


@pytest.fixture(scope="session")
def shots(tmp_path_factory):
    """The survey's SEG-Y file, beside `start.npy` and an `invert.toml` that says what `job` does."""
    folder = tmp_path_factory.mktemp("survey")
    survey = SURVEY | {"wavelet": {"ricker": 5}}
    config = {"model": {"vp": TRUTH, "spacing": SPACING}, "survey": survey, "simulate": {"duration": 2.5}}
    fwi.simulate(config, data={"synthetic": {"noise": 0.02}}, out=folder)
    np.save(folder / "start.npy", START)
    (folder / "invert.toml").write_text(
        '[model]\nvp = "start.npy"\nspacing = 25.0\nfixed_above = 100\n[data]\nfiles = ["shots.sgy"]\n'
        "[inversion]\ncycles = [[3, 4], [5, 7, 9]]\n"
    )
    return folder / "shots.sgy"


@pytest.fixture
def traces(shots):
    return fwi.read_traces(shots)


@pytest.fixture(scope="session")
def result(shots):
    return fwi.invert(shots.with_name("invert.toml"))
