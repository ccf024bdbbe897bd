"""A hammer line on level layers."""

import fwi
import numpy as np
import pytest

LAYERS = [[0, 150], [2, 190], [5, 260]]
TRUTH = {"vp": {"layers": [[depth, 2 * vs] for depth, vs in LAYERS]}, "vs": {"layers": LAYERS}}
AVERAGE = 6 / (2 / 150 + 3 / 190 + 1 / 260)
ALONE = {"survey": {"point_sources": False}}


@pytest.fixture(scope="module")
def blows():
    model = TRUTH | {"q": 25, "free_surface": True}
    survey = {
        "sources": [[2, 0], [58, 0]],
        "receivers": {"start": 7, "step": 2, "count": 24, "depth": 0},
        "components": "vertical",
        "wavelet": {"ricker": 20},
    }
    grid = {"spacing": 0.5, "shape": [25, 121]}
    return fwi.simulate({"model": model | grid, "survey": survey, "simulate": {"duration": 0.7}})


def average(profile):
    return 1 / np.mean(1 / profile["vs"][profile["depth"] < 6])


@pytest.mark.filterwarnings("ignore:the headers' record and channel numbers repeat")
def test_a_start_has_its_picks_profile_and_dispersion(blows, tmp_path):
    start = fwi.start(blows, **ALONE)
    assert average(start.site.profile) == pytest.approx(AVERAGE, rel=0.06)
    assert start.site.vs30 is None
    assert start.site.seen.shape == (2, *start.vs.shape)
    curve = start.site.dispersion.curve
    assert np.median(abs(curve["predicted"] / curve["recorded"] - 1)) < 0.02
    assert np.isfinite(start.picks.times).sum() > 30
    assert start.tomogram.shape[1] == 4
    start.save(tmp_path)
    assert np.array_equal(np.load(tmp_path / "start_vs.npy"), start.vs.astype("f4"))

    faster = np.column_stack([curve["frequency"], 1.2 * curve["recorded"]])[curve["mode"] == "0"]
    other = fwi.start(blows, data={"dispersion": faster}, **ALONE)
    assert average(other.site.profile) > 1.1 * average(start.site.profile)


@pytest.mark.filterwarnings("ignore::fwi.FwiWarning")
def test_a_result_has_the_site_that_its_files_hold(blows, tmp_path):
    inversion = {"cycles": [[15, 25]], "iterations": 1, "uncertainty": True}
    result = fwi.invert(blows, model={"vs": TRUTH["vs"]}, inversion=inversion, out=tmp_path, **ALONE)
    site = result.site
    written = np.genfromtxt(tmp_path / "profile.csv", delimiter=",", names=True)
    assert np.allclose(written["vs"], site.profile["vs"], atol=0.06)
    assert np.allclose(written["vs_std"], site.profile["vs_std"], atol=0.06)
    assert np.allclose(np.load(tmp_path / "vs_std.npy"), result.vs_std)
    assert site.average_vs_std == result.summary["site"]["average_vs_std"] > 0
    assert average(site.profile) == pytest.approx(AVERAGE, rel=0.06)


@pytest.mark.filterwarnings("ignore::fwi.FwiWarning")
def test_love_waves_give_vs_and_q_and_no_vp():
    grid = {"spacing": 1.0, "shape": [13, 61], "free_surface": True}
    survey = {
        "sources": [[2, 0], [30, 0], [58, 0]],
        "receivers": {"start": 7, "step": 2, "count": 24, "depth": 0},
        "components": "transverse",
        "wavelet": {"ricker": 15},
    }
    steps = []
    result = fwi.invert(
        {"model": grid | {"vs": TRUTH["vs"], "q": {"invert": 40}}, "survey": survey},
        reference={"vs": TRUTH["vs"], "q": np.full((13, 61), 15.0)},
        inversion={"cycles": [[12, 16, 20]], "method": "l-bfgs"},
        callback=steps.append,
    )
    assert np.isnan(result.vp).all()
    assert np.isnan(result.site.profile["vp"]).all()
    assert steps[-1].vs.shape == result.vs.shape == (13, 61)
    assert 1 / np.mean(1 / result.q[:4, 10:50]) == pytest.approx(15, rel=0.3)
    assert "Vs on 13 by 61" in repr(result)
