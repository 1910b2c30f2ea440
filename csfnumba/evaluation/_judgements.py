"""The judgement files of Intrinsic Images in the Wild, and the disagreement of a reflectance with them."""

from __future__ import annotations  # Or `help` would spell out every alias in the signature.

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array
from ._layer_metrics import as_grey

EQUAL_WITHIN = 1.10  # The ratio within which two reflectances count as equal.
DARKEST = 1e-10  # Keeps a ratio with black finite.


class Comparison(NamedTuple):
    """People's judgement of which of two points has the darker reflectance."""

    first: tuple[float, float]
    """x and y, as fractions of the width and the height."""
    second: tuple[float, float]
    darker: str
    """The point "1" or "2", or "E" for equal."""
    weight: float


def whdr(reflectance: ArrayLike, judgements: str | os.PathLike[str] | Mapping[str, Any]) -> float:
    """The weighted human disagreement rate of Bell et al. [1]_, at a threshold of 10%.

    A comparison counts if it has two opaque points, a label of "1", "2" or "E", and a positive
    ``darker_score``, which is its weight. Points whose reflectances are within a ratio of 1.10 are equal.

    Parameters
    ----------
    reflectance : (H, W) or (H, W, 3) array
        Linear values. Colour is averaged to grey.
    judgements : path or mapping
        A photo's JSON file from Intrinsic Images in the Wild, or its parsed content.

    Returns
    -------
    float
        The share of the comparisons' weight that the reflectance contradicts, from 0 (perfect) to 1.

    Raises
    ------
    ValueError
        For malformed judgements or none that counts, and for a reflectance of another shape or with NaN or
        infinity.
    OSError
        If the file cannot be read.

    References
    ----------
    .. [1] Bell, Bala and Snavely, "Intrinsic Images in the Wild", ACM Transactions on Graphics, 2014.

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba import decompose
    >>> from csfnumba.evaluation import whdr
    >>> petal = {"id": 1, "x": 0.4, "y": 0.4, "opaque": True}
    >>> leaves = {"id": 2, "x": 0.9, "y": 0.9, "opaque": True}
    >>> leaves_are_darker = {"point1": 1, "point2": 2, "darker": "2", "darker_score": 1.0}
    >>> judgements = {"intrinsic_points": [petal, leaves], "intrinsic_comparisons": [leaves_are_darker]}
    >>> whdr(decompose(load_sample_image("flower.jpg")).reflectance, judgements)
    0.0
    """
    comparisons = (
        _parse(judgements) if isinstance(judgements, Mapping) else read_comparisons(Path(judgements))
    )
    if not comparisons:
        source = "the judgements" if isinstance(judgements, Mapping) else judgements
        raise ValueError(f"there is no usable comparison in {source}, so no WHDR: leave this photo out")
    grey = as_grey(reflectance, "reflectance")
    if not np.isfinite(grey).all():
        raise ValueError("the reflectance has NaN or infinite values: repair them first")
    wrong = sum(pair.weight for pair in comparisons if _darker(grey, pair) != pair.darker)
    return wrong / sum(pair.weight for pair in comparisons)


def read_comparisons(path: Path) -> list[Comparison]:
    """The comparisons that count towards WHDR, from the IIW judgement file at `path`."""
    try:
        # From bytes, json itself detects UTF-16, UTF-32 and byte-order marks.
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not JSON in UTF-8 or UTF-16 ({error}): restore the file") from error
    try:
        return _parse(document)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _darker(grey: Array, pair: Comparison) -> str:
    """What the reflectance `grey` says of the pair, in the terms of `Comparison.darker`."""
    first = _value_at(grey, pair.first)
    second = _value_at(grey, pair.second)
    if second / first > EQUAL_WITHIN:
        return "1"
    return "2" if first / second > EQUAL_WITHIN else "E"


def _value_at(grey: Array, position: tuple[float, float]) -> float:
    x, y = position
    height, width = grey.shape
    row = min(int(y * height), height - 1)
    column = min(int(x * width), width - 1)
    return max(grey[row, column], DARKEST)


def _parse(document: object) -> list[Comparison]:
    points = {_identifier(point, "id"): point for point in _records(document, "intrinsic_points")}
    comparisons = []
    for record in _records(document, "intrinsic_comparisons"):
        first = _point(points, record, "point1")
        second = _point(points, record, "point2")
        darker = record.get("darker")
        weight = record.get("darker_score")
        if weight is not None and not _is_number(weight):
            raise _malformed(f"a comparison's 'darker_score' is {weight!r}", "a number or null")
        if darker in ("1", "2", "E") and weight and weight > 0 and _is_opaque(first) and _is_opaque(second):
            comparisons.append(Comparison(_position(first), _position(second), darker, weight))
    return comparisons


def _malformed(found: str, expected: str) -> ValueError:
    return ValueError(f"{found}; IIW judgements need {expected}")


def _is_number(value: object) -> bool:
    return type(value) is int or (isinstance(value, float) and math.isfinite(value))


def _records(document: object, key: str) -> list[Mapping[str, Any]]:
    records = document.get(key) if isinstance(document, Mapping) else None
    if not isinstance(records, list) or not all(isinstance(record, Mapping) for record in records):
        raise _malformed(f"{key!r} is missing or malformed", "a list of objects under that key")
    return records


def _identifier(record: Mapping[str, Any], key: str) -> int | str:
    value = record.get(key)
    if not isinstance(value, int | str):
        raise _malformed(f"an entry's {key!r} is {value!r}", "a point's id there")
    return value


def _point(
    points: Mapping[int | str, Mapping[str, Any]], comparison: Mapping[str, Any], end: str
) -> Mapping[str, Any]:
    identifier = _identifier(comparison, end)
    if identifier not in points:
        raise _malformed(f"a comparison names point {identifier!r}", "that id in 'intrinsic_points'")
    return points[identifier]


def _is_opaque(point: Mapping[str, Any]) -> bool:
    opaque = point.get("opaque", "missing")
    if opaque not in (True, False, None):
        raise _malformed(f"'opaque' of point {point['id']} is {opaque!r}", "true, false or null")
    return bool(opaque)


def _position(point: Mapping[str, Any]) -> tuple[float, float]:
    for axis in "xy":
        if not (_is_number(point.get(axis)) and 0 <= point[axis] <= 1):
            found = f"{axis!r} of point {point['id']} is {point.get(axis)!r}"
            raise _malformed(found, "a fraction of the photo's size, from 0 to 1")
    return point["x"], point["y"]
