"""Watching and stopping a run."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import fwi
import numpy as np
import pytest
from conftest import START, job, program

posix = pytest.mark.skipif(os.name != "posix", reason="it takes signals or a fork")


def test_a_callback_sees_each_iteration_on_the_callers_thread(shots, result):
    seen = []
    fwi.invert(job(shots), callback=lambda step: seen.append((step, threading.get_ident())) or "no truth value")
    steps, threads = zip(*seen, strict=True)
    assert [step.row["mu"] for step in steps] == result.history["mu"].tolist()
    assert set(threads) == {threading.get_ident()}
    assert np.array_equal(steps[0].vp, START)
    assert not np.array_equal(steps[-1].vp, START)


def test_a_run_that_a_callback_stops_is_doubtful_and_resumes_to_the_same_bits(shots, result, tmp_path):
    with pytest.warns(fwi.FwiWarning, match="stopped before its end"):
        stopped = fwi.invert(job(shots), callback=lambda step: np.float64(step.frequency) > 4)
    assert (stopped.stopped, stopped.verdict, stopped.fit) == (True, "doubtful", None)
    assert set(stopped.history["frequency"]) == {3, 4}
    stopped.save(tmp_path)
    assert not (tmp_path / "summary.json").exists()
    for _ in range(2):
        resumed = fwi.invert(job(shots), out=tmp_path, resume=True)
        assert np.array_equal(resumed.vp, result.vp)
        assert resumed.verdict == "good"
        assert np.array_equal(resumed.seen, result.seen)
        assert resumed.seen.shape == resumed.vp.shape


def test_an_error_in_a_callback_ends_the_run_and_frees_its_folder(shots, result, tmp_path):
    with pytest.raises(ZeroDivisionError):
        fwi.invert(job(shots), out=tmp_path, callback=lambda step: 1 / (step.frequency - 5))
    with pytest.raises(fwi.InputError, match="add resume=True to go on"):
        fwi.invert(job(shots), out=tmp_path)
    assert np.array_equal(fwi.invert(job(shots), out=tmp_path, resume=True).vp, result.vp)


@posix
@pytest.mark.parametrize("is_command", [False, True])
def test_ctrl_c_ends_a_run_that_would_take_hours(shots, tmp_path, is_command):
    config, endless = shots.with_name("invert.toml"), [3] * 9999
    if is_command:
        line = [Path(sys.executable).with_name("fwi"), "invert", config, "--out", tmp_path]
        line += ["--set", f"inversion.cycles={endless}", "--set", "inversion.iterations=100"]
    else:
        call = f"fwi.invert({str(config)!r}, inversion={{'cycles': {endless}, 'iterations': 100}})"
        line = [sys.executable, "-c", f"import fwi; {call}"]
    # A shell makes the jobs in its background deaf to the signal.
    with subprocess.Popen(
        line, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            next(said for said in process.stderr if "left" in said)
            process.send_signal(signal.SIGINT)
            assert ("KeyboardInterrupt" in process.communicate(timeout=60)[1]) != is_command
            assert process.returncode == -signal.SIGINT
        finally:
            process.kill()


def test_runs_on_other_threads_overlap(shots, result):
    barrier = threading.Barrier(2, timeout=60)

    def run(threads):
        return fwi.invert(job(shots), threads=threads, progress=False, callback=lambda step: barrier.wait()).vp

    with ThreadPoolExecutor() as pool:
        assert all(np.array_equal(vp, result.vp) for vp in pool.map(run, [1, 3]))


def test_other_threads_run_while_a_plan_is_made(shots):
    turns, interval = 0, sys.getswitchinterval()
    # Now no thread is made to give way, so this one runs only while the other has let go.
    sys.setswitchinterval(1000)
    try:
        with ThreadPoolExecutor() as pool:
            planning = pool.submit(fwi._native.Job([shots], 1).plan, None, print)
            while not planning.done():
                turns += 1
                threading.Event().wait(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert planning.result().start().ndim == 3
    assert turns > 1


@posix
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_process_that_forks_after_a_run_can_run(shots, result):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(fwi.invert, [job(shots)]).get(120).vp, result.vp)


def test_progress_suits_a_log_and_a_notebook(shots, capsys, monkeypatch):
    quick = {"inversion": {"cycles": [3, 4, 5]}}
    fwi.invert(job(shots), progress=False, **quick)
    assert tuple(capsys.readouterr()) == ("", "")
    fwi.invert(job(shots), **quick)
    log = capsys.readouterr().err
    assert "%  3 Hz" in log
    assert "\r" not in log
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    fwi.invert(job(shots), **quick)
    assert capsys.readouterr().out.startswith("\r[")


def test_the_command_has_the_programs_statuses():
    assert fwi.__version__ in program("--version")
    assert "absent.toml" in program("check", "absent.toml", status=2)
