import numpy as np
import pytest

from csfnumba._method.depth import resolve_intrinsics


def test_the_field_of_view_spans_the_longer_side():
    assert resolve_intrinsics(None, (480, 640), 90) == pytest.approx((320, 320, 319.5, 239.5))
    assert resolve_intrinsics(None, (640, 480, 3), 90) == pytest.approx((320, 320, 239.5, 319.5))


@pytest.mark.parametrize("container", [tuple, list, np.array])
def test_given_intrinsics_come_back_as_floats(container):
    resolved = resolve_intrinsics(container([500, 510, -20, 240]), (480, 640), 60)
    assert resolved == (500, 510, -20, 240)
    assert {type(value) for value in resolved} == {float}


@pytest.mark.parametrize(
    ("intrinsics", "cause"),
    [
        ((500, 500, 320), "four finite numbers"),
        (500, "four finite numbers"),
        ("kinect", "four finite numbers"),
        ({"fx": 500}, "four finite numbers"),
        ((500, np.nan, 320, 240), "four finite numbers"),
        (np.eye(3), "camera matrix"),
        ((0, 500, 320, 240), "positive"),
        ((500, -500, 320, 240), "positive"),
        ((1e40, 500, 320, 240), "below"),
        ((0.8, 0.8, 0.5, 0.5), "in pixels"),
    ],
)
def test_unusable_intrinsics_name_the_cause(intrinsics, cause):
    with pytest.raises(ValueError, match=cause):
        resolve_intrinsics(intrinsics, (480, 640), 60)


@pytest.mark.parametrize("degrees", [0, -10, 180, np.nan])
def test_an_impossible_field_of_view_is_refused(degrees):
    with pytest.raises(ValueError, match="field of view"):
        resolve_intrinsics(None, (480, 640), degrees)
