"""An array does what its file does."""

from pathlib import Path

import fwi
import numpy as np
import pytest
from conftest import RECEIVERS, SOURCES, START, SURVEY, TRUTH, job, program


@pytest.mark.parametrize(
    "start",
    [
        np.asfortranarray(START, np.float32),
        START.astype(">f8"),
        START.astype(np.longdouble),
        START.astype(np.int16),
        START[::-1, ::-1].copy()[::-1, ::-1],
        START.tolist(),
        {"file": START / 4, "scale": 4},
    ],
)
def test_any_type_and_order_gives_the_same_start(shots, start):
    assert np.array_equal(fwi.check(job(shots), model={"vp": start}).start[0], START)


def test_records_in_any_form_give_the_same_model(shots, traces, result):
    gathers = np.asfortranarray(traces.samples.reshape(10, 40, -1), np.float32)
    sampled = {"data": {"sample_interval": traces.interval}, "survey": SURVEY}
    for records, sections in [
        (shots, {}),
        (shots.parent.glob("*.sgy"), {}),
        (traces, {}),
        ([traces[traces.shots == shot] for shot in range(1, 11)], {}),
        (fwi.Traces(gathers, traces.interval, SOURCES, RECEIVERS), {}),
        (gathers, sampled),
    ]:
        assert np.array_equal(fwi.invert(job(records), **sections).vp, result.vp)
    with pytest.warns(fwi.FwiWarning, match="in the order of the files"):
        assert np.array_equal(fwi.invert(job(traces.samples), **sampled).vp, result.vp)


def test_keywords_overrule_a_config_file(shots, result):
    config = shots.with_name("invert.toml")
    mask = np.zeros(START.shape, bool)
    mask[:, :40] = True
    found = fwi.check(config, model={"vp": START + 1, "fixed": mask}, inversion={"cycles": np.float32([3.1, 4])})
    assert np.array_equal(found.start[0], START + 1)
    assert "cycles = [3.1, 4.0]" in found.config
    assert "band = [3, 8]" in fwi.check(config, inversion={"cycles": None, "band": (3, 8)}).config
    assert "in memory, so name files for them: model.fixed, model.vp" in found.config


def test_spectra_in_memory_and_in_their_file_give_the_same_model(tmp_path):
    config = {"model": {"vp": TRUTH, "spacing": 25}, "survey": SURVEY, "inversion": {"cycles": [3, 4, 5, 6, 7, 9]}}
    spectra = fwi.simulate(config)
    spectra.save(tmp_path / "data.fwi")
    assert np.array_equal(fwi.read_spectra(tmp_path / "data.fwi").values, spectra.values)
    own = fwi.Spectra(spectra.values.reshape(10, 40, 6), spectra.frequencies, SOURCES, RECEIVERS)
    assert np.array_equal(fwi.invert(job(own)).vp, fwi.invert(job(tmp_path / "data.fwi")).vp)


def test_a_wavelet_and_a_surface_do_what_their_files_do(tmp_path):
    phase = (np.pi * 5 * (0.004 * np.arange(200) - 0.3)) ** 2
    wavelet, surface = (1 - 2 * phase) * np.exp(-phase), np.array([[0, 5.0], [900, 15], [2000, 2]])
    np.save(tmp_path / "wavelet.npy", wavelet)
    np.savetxt(tmp_path / "surface.csv", surface, delimiter=",", header="x,z", comments="")

    def simulate(wavelet, surface):
        survey = SURVEY | {"wavelet": {"file": wavelet, "sample_interval": 0.004}}
        model = {"vp": START, "spacing": 25, "surface": surface}
        return fwi.simulate({"model": model, "survey": survey, "inversion": {"cycles": [5]}}).values

    assert np.array_equal(simulate(wavelet, surface), simulate(tmp_path / "wavelet.npy", tmp_path / "surface.csv"))
    assert not np.allclose(simulate(wavelet, surface), simulate(wavelet, surface[:2]), atol=0)


@pytest.mark.filterwarnings("ignore::fwi.FwiWarning")
def test_each_component_may_be_a_file_or_an_array(tmp_path):
    model = {"vp": 2000 + 0 * START, "vs": 1100 + 0 * START, "spacing": 25}
    survey = {"sources": SOURCES[::3], "receivers": RECEIVERS[::4], "wavelet": {"ricker": 3}}
    both = fwi.simulate(
        {"model": model, "survey": survey}, reference={"vp": 2050, "vs": 1120}, simulate={"duration": 3}
    )
    vertical, inline = both[both.components == "vertical"], both[both.components == "inline"]
    vertical.components[:] = inline.components[:] = "unspecified"
    inline.save(tmp_path / "inline.sgy")

    def invert(**data):
        inversion = {"cycles": [3], "iterations": 2, "validation": False}
        return fwi.invert({"model": model, "data": data, "inversion": inversion}).vs

    apart = invert(vertical_files=vertical, horizontal_files=tmp_path / "inline.sgy")
    assert np.allclose(apart, invert(files=both), rtol=1e-4)
    assert abs(apart - 1100).max() > 5


def test_picks_are_those_of_the_program_and_make_a_start(shots, traces, tmp_path):
    picks = fwi.pick({"data": {"files": traces}})
    picks.save(tmp_path / "own")
    program("pick", shots, "--out", tmp_path / "program")
    assert (tmp_path / "own/picks.csv").read_text() == (tmp_path / "program/picks.csv").read_text()
    near = np.flatnonzero((picks.shots == 1) & (abs(picks.receivers[:, 0] - 255) < 80))
    assert np.allclose(np.diff(picks.times[near]), 50 / 1500, atol=0.01)

    start = fwi.check(traces).start
    assert np.array_equal(fwi.check(traces, data={"picks": picks}).start, start)
    picks.times[picks.times > 0.7] *= 1.05
    assert fwi.check(traces, data={"picks": picks}).start[0, -1].mean() < start[0, -1].mean()


def test_a_model_that_was_read_brings_its_grid(shots, tmp_path):
    program("convert", shots.with_name("start.npy"), tmp_path / "start.rsf", "--spacing", 25)
    model = fwi.read_model(tmp_path / "start.rsf")
    assert np.array_equal(model, START)
    assert fwi.check(job(shots, model={"vp": model}, reference={"vp": model})).grid.spacing == model.spacing == (25, 25)
    START.astype(">f4").tofile(tmp_path / "start.bin")
    assert np.array_equal(fwi.read_model(tmp_path / "start.bin", shape=(32, 81), encoding="f32be", fastest="x"), START)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"model": {"vp": START[0]}}, r"model\.vp has the shape \(81,\), and must have \(nz, nx\)"),
        ({"model": {"density": START[:5]}}, r"model\.density.*5.*81"),
        ({"model": {"vp": START * 1j}}, r"model\.vp holds complex128"),
        ({"model": {"vp": [[1, 2], [3]]}}, r"model\.vp is no array"),
        ({"model": {"vp": np.ma.masked_greater(START, 2500)}}, r"model\.vp.*NaN"),
        ({"model": {"vp": Path("absent.npy")}}, r"absent\.npy"),
        ({"model": {"spaceing": 25}}, r"unknown key `model\.spaceing`: did you mean `model\.spacing`"),
        ({"model": {"spacing": float("nan")}}, r"model\.spacing = nan"),
        ({"model": {"spacing": None}}, r"model\.spacing"),
        ({"model": {"surface": np.zeros(81)}}, r"model\.surface has the shape \(81,\)"),
        ({"modle": {"vp": START}}, r"unknown key `modle`: did you mean `model`"),
        ({"inversion": 5}, r"inversion = 5, but it must be a table"),
        ({"inversion": {"iterations": 10**30}}, r"inversion\.iterations"),
        ({"inversion": {"selector": object()}}, r"inversion\.selector"),
        ({"survey": {"sources": SOURCES.T}}, r"survey\.sources has the shape \(2, 10\)"),
        ({"survey": {"wavelet": np.ones(9)}}, r"survey\.wavelet\.sample_interval"),
        ({"data": {"picks": np.ones((3, 2))}}, r"data\.picks has the shape \(3, 2\)"),
        ({"data": {"files": np.ones(9)}}, r"data\.files has the shape \(9,\)"),
        ({"data": {"files": []}}, r"data\.files must list"),
        ({"data": {"files": 7}}, r"data\.files is of the type int"),
        ({"data": {"files": np.ones((10, 40, 5), complex)}}, r"data\.files is complex"),
        ({"data": {"files": np.ones((10, 40, 99))}, "survey": SURVEY}, r"data\.sample_interval"),
        ({"data": {"files": np.ones((10, 40, 99)), "sample_interval": 0.004}}, r"survey\.receivers"),
        (
            {"data": {"files": np.ones((40, 10, 99)), "sample_interval": 0.004}, "survey": SURVEY},
            r"10 of survey\.sources",
        ),
        ({"threads": 0}, r"threads = 0"),
        ({"resume": True}, r"`out`"),
    ],
)
def test_what_is_wrong_is_named(shots, sections, message):
    with pytest.raises(fwi.InputError, match=message):
        fwi.invert(job(shots), **sections)


def test_traces_say_what_does_not_fit_them(traces):
    with pytest.raises(ValueError, match=r"sources has the shape \(40, 2\), and must have \(10, 2\) or \(10, 40, 2\)"):
        fwi.Traces(np.ones((10, 40, 5)), 0.004, RECEIVERS, RECEIVERS)
    with pytest.raises(ValueError, match="'Z'"):
        fwi.Traces(np.ones((3, 5)), components="Z")
    traces.samples = traces.samples[:7]
    with pytest.raises(ValueError, match=r"sources has the shape \(400, 3\)"):
        fwi.invert(job(traces))
