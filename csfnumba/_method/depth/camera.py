"""The pinhole camera. x points right, y down and z away; pixel centres lie at whole numbers."""

import math

import numpy as np
from numpy.typing import ArrayLike

Intrinsics = tuple[float, float, float, float]
"""``(fx, fy, cx, cy)``, in pixels."""

# No pinhole sees this far off its axis (88.9 degrees), but focal lengths in millimetres or metres seem to.
_WIDEST_TANGENT = 50.0
_LONGEST_FOCAL_LENGTH = 1e9


def resolve_intrinsics(
    intrinsics: ArrayLike | None, shape: tuple[int, ...], field_of_view_degrees: float
) -> Intrinsics:
    """Check the caller's ``(fx, fy, cx, cy)``, or make them up for an image of `shape` (height, width).

    Without `intrinsics` the pixels are square, the axis meets the middle of the image, and the longer side
    spans `field_of_view_degrees`, so that a photo turned on its side keeps its focal length.
    """
    height, width = shape[:2]
    if intrinsics is None:
        if not 0 < field_of_view_degrees < 180:
            raise ValueError(
                f"the field of view must lie between 0 and 180 degrees, not {field_of_view_degrees}"
            )
        focal = max(height, width) / 2 / math.tan(math.radians(field_of_view_degrees) / 2)
        return focal, focal, (width - 1) / 2, (height - 1) / 2

    fx, fy, cx, cy = _four_finite_numbers(intrinsics)
    if not (0 < fx < _LONGEST_FOCAL_LENGTH and 0 < fy < _LONGEST_FOCAL_LENGTH):
        raise ValueError(
            f"the focal lengths in intrinsics must be positive and below {_LONGEST_FOCAL_LENGTH:g} pixels, "
            f"not fx={fx:g} and fy={fy:g}"
        )
    if max(max(cx, width - 1 - cx) / fx, max(cy, height - 1 - cy) / fy) > _WIDEST_TANGENT:
        raise ValueError(
            f"intrinsics ({fx:g}, {fy:g}, {cx:g}, {cy:g}) put the edge of a {width}x{height} image almost "
            "90 degrees off the camera's axis; give (fx, fy, cx, cy) in pixels of this image"
        )
    return fx, fy, cx, cy


def _four_finite_numbers(intrinsics: ArrayLike) -> list[float]:
    expected = "intrinsics must be four finite numbers (fx, fy, cx, cy)"
    try:
        values = np.asarray(intrinsics, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, not {intrinsics!r}") from None
    if values.shape == (3, 3):
        raise ValueError(f"{expected}; for a camera matrix K, pass (K[0, 0], K[1, 1], K[0, 2], K[1, 2])")
    if values.shape != (4,) or not np.isfinite(values).all():
        raise ValueError(f"{expected}, not {intrinsics!r}")
    return [float(value) for value in values]
