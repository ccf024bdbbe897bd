import json
import pickle
from dataclasses import replace

import fwi
import numpy as np
import pytest
from conftest import START, SURVEY, TRUTH, job, program


def test_a_result_has_the_model_its_grid_and_the_evidence(result):
    assert np.linalg.norm(result.vp - TRUTH) < 0.6 * np.linalg.norm(START - TRUTH)
    assert (result.verdict, result.vs, result.stopped) == ("good", None, False)
    assert result.fit.after < 0.2 * result.fit.before
    assert result.fit.by_frequency.shape == (2, len(result.fit.frequencies))
    assert list(dict.fromkeys(result.history["frequency"])) == [3, 4, 5, 7, 9]
    assert (result.grid.x[-1], result.grid.z[-1], result.grid.extent) == (2000, 775, (-12.5, 2012.5, 787.5, -12.5))
    assert np.array_equal(result.start, [START])


def test_every_way_writes_the_folder_of_the_program(result, shots, tmp_path):
    program("invert", shots.with_name("invert.toml"), "--out", tmp_path / "program")
    fwi.invert(shots.with_name("invert.toml"), out=tmp_path / "out")
    result.save(tmp_path / "saved")
    wanted = {path.name: path.read_bytes() for path in (tmp_path / "program").iterdir()}
    timed = {".fwi-manifest.json", "summary.json", "history.csv", "checkpoint.fwi", "report.html"}
    for folder in (tmp_path / "out", tmp_path / "saved"):
        found = {path.name: path.read_bytes() for path in folder.iterdir()}
        assert found.keys() == wanted.keys() >= {"vp.npy", "vp_cycle1.npy", "vp_cycle2.npy", *timed}
        found["config.toml"] = found["config.toml"].replace(bytes(folder), bytes(tmp_path / "program"))
        assert [name for name in found.keys() - timed if found[name] != wanted[name]] == []
        assert json.loads(found["summary.json"])["fit"] == json.loads(wanted["summary.json"])["fit"]
    columns = np.genfromtxt(tmp_path / "program/history.csv", delimiter=",", names=True)
    assert set(columns.dtype.names) == set(result.history.dtype.names)
    assert np.array_equal(columns["mu"], result.history["mu"])

    with pytest.raises(fwi.InputError, match=r"add force=True"):
        result.save(tmp_path / "saved")
    result.save(tmp_path / "saved", force=True)


def test_a_notebook_gets_pictures_and_text_that_stays_text(result):
    html = replace(result, warnings=["<script>.sgy"])._repr_html_()
    assert "Verdict: good" in html
    assert "data:image/png;base64,iVBOR" in html
    assert "&lt;script&gt;.sgy" in html


def test_a_result_can_be_pickled(result, tmp_path):
    again = pickle.loads(pickle.dumps(result))
    assert np.array_equal(again.vp, result.vp)
    assert again.pictures == result.pictures
    with pytest.raises(fwi.InputError, match="pickled"):
        again.save(tmp_path)


def test_a_bad_verdict_warns_each_time_at_the_line_of_the_call(traces):
    traces.samples[:] = np.random.default_rng(1).normal(size=traces.samples.shape)
    for _ in range(2):
        with pytest.warns(fwi.FwiWarning) as caught:
            found = fwi.invert(job(traces), inversion={"iterations": 1})
        assert str(caught[-1].message).startswith(f"verdict: {found.verdict}")
        assert (found.verdict, caught[-1].filename) == ("failed", __file__)


def test_repairs_name_their_traces(traces):
    traces.samples[44] = np.nan
    with pytest.warns(fwi.FwiWarning, match="trace 45"):
        found = fwi.invert(job(traces))
    assert [(repair.trace, repair.action, repair.fault) for repair in found.repairs] == [(45, "dropped", "not-finite")]


def test_a_check_tells_what_a_run_would_do(shots, result):
    check = fwi.check(shots.with_name("invert.toml"))
    assert "10 shots of 40 channels" in repr(check)
    assert check.config == result.config
    assert 1e6 < check.memory < 1e9
    assert check.picture.startswith(b"\x89PNG")


def test_simulated_spectra_are_the_transform_of_simulated_traces():
    config = {"model": {"vp": TRUTH, "spacing": 25}, "survey": SURVEY | {"wavelet": {"ricker": 5}}}
    traces = fwi.simulate(config, simulate={"duration": 4})
    spectra = fwi.simulate(config, inversion={"cycles": [4, 6]})
    times = traces.interval * np.arange(traces.samples.shape[1])
    transform = traces.samples @ np.exp(-2j * np.pi * np.outer(times, spectra.frequencies)) * traces.interval
    assert np.linalg.norm(transform - spectra.values) < 0.03 * np.linalg.norm(spectra.values)
    assert np.array_equal(traces.receivers, spectra.receivers)
