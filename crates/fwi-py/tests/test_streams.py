"""ObsPy's reading of a file is the same records as ours."""

import struct
import subprocess
import sys

import fwi
import numpy as np
import obspy
import pytest
from conftest import SURVEY, job
from fwi._streams import traces_of_stream


def assert_same(stream, traces):
    found = traces_of_stream("stream", stream)
    for name in ("samples", "interval", "sources", "receivers", "shots", "channels", "delays"):
        assert np.allclose(getattr(found, name), getattr(traces, name), rtol=1e-12, atol=0), name
    assert np.array_equal(found.components, traces.components)


@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
def test_segy_and_su_headers(tmp_path, name):
    samples = np.random.default_rng(1).normal(size=(2, 3, 50)).astype(np.float32)
    sources, receivers = [[400000.25, 6e6, 7.5], [400100, 6e6, -3]], [[400010.5, 6e6 + k, -120.25] for k in range(3)]
    kinds = ["vertical", "inline", "dead"]
    traces = fwi.Traces(samples, 0.002, sources, receivers, components=kinds, shots=[11, 14], delays=[-0.02, 0])
    traces.save(tmp_path / name)
    assert_same(obspy.read(tmp_path / name), traces)


@pytest.mark.filterwarnings("ignore:.*SEG2", "ignore:Non-zero value")
def test_seg2_headers(tmp_path):
    def strings(*texts):
        block = b"".join(struct.pack("<H", len(text) + 3) + text.encode() + b"\0" for text in texts)
        return block.ljust(252, b"\0")

    def trace(channel):
        own = [f"CHANNEL_NUMBER {channel}", f"RECEIVER_LOCATION {10 * channel} 0 35.5", "SOURCE_LOCATION -5"]
        shared = ["SAMPLE_INTERVAL 0.00025", "DELAY -0.01", "DESCALING_FACTOR 0.5", "SHOT_SEQUENCE_NUMBER 7"]
        fixed = struct.pack("<HHIIB19x", 0x4422, 284, 80, 20, 4)
        return (
            fixed
            + strings(*own, *shared, "RECEIVER VERTICAL")
            + np.arange(channel, channel + 20, dtype="<f4").tobytes()
        )

    fixed = struct.pack("<HHHHBccBcc18x", 0x3A55, 1, 8, 2, 1, b"\0", b"\0", 1, b"\n", b"\0")
    common = strings("ACQUISITION_DATE 01/JAN/2020", "ACQUISITION_TIME 12:00:00", "UNITS FEET")
    (tmp_path / "a.sg2").write_bytes(fixed + struct.pack("<II", 292, 656) + common + trace(1) + trace(2))
    traces = fwi.read_traces(tmp_path / "a.sg2")
    assert np.allclose(traces.receivers[1], [6.096, 0, -10.8204])
    assert_same(obspy.read(tmp_path / "a.sg2"), traces)


def test_a_stream_gives_the_model_of_its_file_with_or_without_headers(shots, result):
    stream = obspy.read(shots)
    assert np.array_equal(fwi.invert(job(stream)).vp, result.vp)
    bare = obspy.Stream([obspy.Trace(trace.data, {"delta": trace.stats.delta}) for trace in stream])
    with pytest.warns(fwi.FwiWarning, match="in the order of the files"):
        assert np.array_equal(fwi.invert(job(bare, survey=SURVEY)).vp, result.vp)

    bare[3].stats.delta *= 2
    with pytest.raises(fwi.InputError, match=r"data\.files: sample intervals"):
        fwi.invert(job(bare, survey=SURVEY))
    with pytest.raises(fwi.InputError, match="without traces"):
        fwi.invert(obspy.Stream())


def test_a_stream_whose_beginning_was_cut_off_warns(shots):
    stream = obspy.read(shots)
    begins = stream[0].stats.starttime
    traces_of_stream("stream", stream.trim(endtime=begins + 2))
    with pytest.warns(fwi.FwiWarning, match=r"trimmed.*data\.delay"):
        traces_of_stream("stream", stream.slice(begins + 0.1))


def test_obspy_is_not_imported():
    subprocess.run([sys.executable, "-c", "import sys, fwi; assert 'obspy' not in sys.modules"], check=True)


def test_feet_and_the_interval_come_from_the_header_of_the_file(tmp_path):
    fwi.Traces(np.ones((1, 3, 50)), 0.002, [[0, 5]], [[100, 5], [200, 5], [300, 5]]).save(tmp_path / "a.sgy")
    raw = bytearray((tmp_path / "a.sgy").read_bytes())
    struct.pack_into(">h", raw, 3254, 2)
    for trace in range(3):
        struct.pack_into(">h", raw, 3600 + 440 * trace + 116, 0)
    (tmp_path / "a.sgy").write_bytes(raw)
    stream = obspy.read(tmp_path / "a.sgy")
    assert_same(stream, fwi.read_traces(tmp_path / "a.sgy"))
    stream[1].stats.segy.trace_header.group_coordinate_x *= -1
    assert np.allclose(traces_of_stream("stream", stream).receivers[:, 0], [30.48, -60.96, 91.44])
    with pytest.warns(fwi.FwiWarning, match="taken for metres"):
        traces_of_stream("stream", stream[:2])


def test_nodes_keep_their_delays_and_unrotated_channels_are_left_out():
    def node(channel, late):
        return obspy.Trace(np.ones(9), {"delta": 0.002, "channel": channel, "starttime": obspy.UTCDateTime(1e9) + late})

    with pytest.warns(fwi.FwiWarning, match="end in N are not turned"):
        found = traces_of_stream("stream", obspy.Stream([node("DPZ", 8e-4), node("DPN", 0), node("DPZ", 60)]))
    assert found.components.tolist() == ["vertical", "crossline", "vertical"]
    assert found.shots.tolist() == [1, 1, 2]
    assert np.allclose(found.delays, [8e-4, 0, 0])
