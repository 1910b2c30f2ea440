import io
import os
import subprocess
import sys
import zlib

import numpy as np
import pytest
from PIL import Image

from csfnumba._files import encode_npy, encode_png, encode_tiff, open_picture, read_samples, write_atomically
from csfnumba._files.formats.png import _chunks
from tests.files.image_files import noise

SHAPES = [(1, 1), (5, 3), (5, 7, 1), (5, 7, 2), (3, 7, 3), (1, 1, 3), (4, 4, 4), (3000, 1)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_png_round_trip(shape, encoding, saved):
    for samples in (noise(*shape)[:, ::-1], noise(*shape, dtype=np.uint16).astype(">u2")):
        picture = open_picture(saved(encode_png(samples, encoding)))
        np.testing.assert_array_equal(np.atleast_3d(picture.samples), np.atleast_3d(samples))
        np.testing.assert_array_equal(picture.linear(), open_picture(samples, encoding).linear())


@pytest.mark.parametrize("shape", [(700, 900, 3), (1024, 1024), (3, 200_000, 3)])
def test_a_png_of_several_bands_is_one_valid_stream_on_any_threads(shape):
    samples = noise(*shape) // 16
    data = encode_png(samples, threads=3)
    assert data == encode_png(samples)
    np.testing.assert_array_equal(Image.open(io.BytesIO(data)), samples)
    stream = b"".join(chunk[8:-4] for name, chunk in _chunks(data) if name == b"IDAT")
    assert len(zlib.decompress(stream)) == samples.size + len(samples)  # Pillow would not test the checksum.


OUTLIVING = """
import threading, numpy, csfnumba

def work():
    threading.main_thread().join()
    result = csfnumba.decompose(numpy.full((500, 600, 3), 0.5), threads=2)
    for format in ("png", "png16"):
        assert csfnumba.decompose(result.save(".", format=format)[0]).converged
    print("saved")

threading.Thread(target=work).start()
"""


@pytest.mark.parametrize("before", ["", "import concurrent.futures.thread"])
def test_a_thread_that_outlives_the_main_one_can_write_and_read_pngs(before, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", before + OUTLIVING], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "saved", done.stderr


def test_other_readers_see_the_png_tags():
    assert Image.open(io.BytesIO(encode_png(noise(2, 2)))).info["srgb"] == 0
    assert Image.open(io.BytesIO(encode_png(noise(2, 2), "linear"))).info["gamma"] == 1


def test_png_refuses_what_it_cannot_hold():
    with pytest.raises(ValueError, match="float64"):
        encode_png(np.ones((2, 2)))
    with pytest.raises(ValueError, match="encoding"):
        encode_png(noise(2, 2), "p3")


@pytest.mark.parametrize("shape", SHAPES)
def test_float_files_round_trip(shape, saved):
    light = (noise(*shape) / 7).astype(np.float32)[::-1]
    picture = open_picture(saved(encode_tiff(light)))
    assert picture.encoding == "linear"
    np.testing.assert_array_equal(np.atleast_3d(picture.samples), np.atleast_3d(light), strict=True)
    np.testing.assert_array_equal(read_samples(saved(encode_npy(light))), light, strict=True)


def test_a_written_file_replaces_the_old_and_has_normal_permissions(tmp_path):
    target = tmp_path / ("é" + "n" * 250)
    ordinary = tmp_path / "ordinary"
    ordinary.write_bytes(b"")
    write_atomically(target, b"old")
    write_atomically(str(target), b"new")
    assert target.read_bytes() == b"new"
    assert target.stat().st_mode == ordinary.stat().st_mode
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_only_the_old_file(step, failure, tmp_path, monkeypatch):
    def fail(*_):
        raise failure

    target = tmp_path / "layer.png"
    target.write_bytes(b"old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(failure)):
        write_atomically(target, b"new")
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_bytes() == b"old"


def test_a_failure_names_the_target(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"layer\.png"):
        write_atomically(tmp_path / "missing" / "layer.png", b"")
