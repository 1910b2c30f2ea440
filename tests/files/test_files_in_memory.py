import io
import tempfile

import numpy as np
import pytest

from csfnumba._files import as_mask, open_picture, read_depth
from tests.files.image_files import noise, png
from tests.files.test_masks_and_depth_maps import mat

GREY = noise(6, 8)
DATA = png(GREY)


class Stream:
    """As a request's body: it can be read once, and that is all."""

    def __init__(self, data):
        self.read = io.BytesIO(data).read


@pytest.mark.parametrize("form", [bytes, bytearray, memoryview, io.BytesIO, Stream])
def test_each_form_serves_as_a_picture_a_mask_and_a_depth_map(form):
    np.testing.assert_array_equal(open_picture(form(DATA)).samples, GREY)
    np.testing.assert_array_equal(as_mask(form(png(GREY // 128)), GREY.shape), GREY >= 128)
    for data in (DATA, mat(Z=GREY)):
        np.testing.assert_array_equal(read_depth(form(data), GREY.shape), GREY)


def test_an_upload_is_read_whole_and_left_as_it_was():
    with tempfile.SpooledTemporaryFile() as upload:
        upload.write(DATA)
        for position in (len(DATA), 4):
            upload.seek(position)
            np.testing.assert_array_equal(open_picture(upload).samples, GREY)
            assert upload.tell() == position


def test_what_cannot_be_read_says_why():
    class Asynchronous:
        async def read(self):
            return DATA

    closed = io.BytesIO(DATA)
    closed.close()
    for source, cause in [
        (b"", "given data is an empty"),
        (DATA[:50], "given data is truncated"),
        (b"photo.png", "known format"),
        (closed, "closed"),
        (io.StringIO("text"), "binary mode"),
        (Asynchronous(), "coroutine.*pass the bytes"),
    ]:
        with pytest.raises(ValueError, match=cause):
            open_picture(source)


@pytest.mark.parametrize("read", [as_mask, read_depth])
def test_a_mask_or_depth_map_larger_than_the_photo_is_not_decoded(read, monkeypatch):
    monkeypatch.setattr("imagecodecs.png_decode", None)
    with pytest.raises(ValueError, match=r"shape \(6, 8\).*\(3, 4\)"):
        read(DATA, (3, 4))
