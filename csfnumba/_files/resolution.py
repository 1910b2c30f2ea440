"""A picture's dots per inch. Whatever its format, they travel in its tags, as TIFF and EXIF store them."""

import math
from typing import NamedTuple

from .exif import Entry, Tags, fraction_at, number_at
from .orientation import TRANSPOSING, orientation

INCHES_IN_A_METRE = 1 / 0.0254

_ACROSS, _DOWN, _UNIT = 282, 283, 296
_INCH, _CENTIMETRE = 2, 3
_UNITS_IN_AN_INCH = {_INCH: 1.0, _CENTIMETRE: 2.54}
_FEWEST_DOTS = 1  # What programs write where they know of no resolution.
_MOST_DOTS = 50_000_000  # Nearly all that a PNG can state.


class Resolution(NamedTuple):
    """In dots per inch."""

    across: float
    down: float


def upright_resolution(tags: Tags) -> Resolution | None:
    """That of the upright picture, or None if the tags state no size on paper."""
    scale = _UNITS_IN_AN_INCH.get(number_at(tags, _UNIT) or _INCH, math.nan)
    across = scale * fraction_at(tags, _ACROSS)
    down = scale * fraction_at(tags, _DOWN if _DOWN in tags else _ACROSS)
    if not (_is_stated(across) and _is_stated(down)):
        return None
    return Resolution(down, across) if orientation(tags) in TRANSPOSING else Resolution(across, down)


def with_resolution(tags: Tags, stated: object) -> Tags:
    """The tags, with the pair of dots per inch (across, down) in `stated`, unless that is no such pair."""
    try:
        across, down = map(float, stated)  # type: ignore[call-overload]
    except (TypeError, ValueError, ZeroDivisionError):
        return tags
    if not (_is_stated(across) and _is_stated(down)):
        return tags
    return tags | {
        _ACROSS: Entry.of_fraction(_snapped(across)),
        _DOWN: Entry.of_fraction(_snapped(down)),
        _UNIT: Entry.of(_INCH),
    }


def _is_stated(dots: float) -> bool:
    return _FEWEST_DOTS < dots < _MOST_DOTS


def _snapped(dots: float) -> float:
    """PNG and BMP count whole dots in a metre, which turns 300 into 299.9994."""
    return round(dots) if abs(dots - round(dots)) * INCHES_IN_A_METRE <= 0.5 else dots
