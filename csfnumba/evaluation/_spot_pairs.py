"""A table of judged pairs of spots, and how often a reflectance contradicts it."""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._runtime.arrays import Array

TABLE = "judgements.tsv"
_COLUMNS = ("photo", "label", "x1", "y1", "x2", "y2")
_LABELS = ("same", "darker")
_SPOT_SIDE = 5  # In pixels.
_DARKEST = 1e-6  # Keeps a ratio with black finite.
# Ratios of reflectance. A "darker" pair truly differs by 3 or more.
_SPLIT_BEYOND = 1.5
_MERGED_WITHIN = 2.0


class SpotPair(NamedTuple):
    """Two spots of a photo, and a judgement of their albedos."""

    label: str
    """Either the albedo is the "same", or the first spot's is "darker"."""
    first: tuple[int, int]
    """Row and column."""
    second: tuple[int, int]
    line: int
    """Its line in the table, for errors."""


def pair_scores(reflectance: Array, pairs: list[SpotPair]) -> dict[str, float]:
    """The shares of a photo's judgements that its reflectance contradicts.

    Parameters
    ----------
    reflectance : (H, W, 3) array
        Linear RGB.
    pairs : list of SpotPair
        Of both labels.

    Returns
    -------
    dict
        "split" is the share of the "same" pairs that come out different, "merged" that of the "darker" pairs
        that do not come out clearly darker, and "wrong" the mean of the two.
    """
    spots = ndimage.uniform_filter(reflectance.mean(2, dtype=np.float64), _SPOT_SIDE) + _DARKEST
    ratios = np.array([spots[pair.second] / spots[pair.first] for pair in pairs])
    same = np.array([pair.label == "same" for pair in pairs])
    split = float(np.mean(np.maximum(ratios, 1 / ratios)[same] > _SPLIT_BEYOND))
    merged = float(np.mean(ratios[~same] < _MERGED_WITHIN))
    return {"split": split, "merged": merged, "wrong": (split + merged) / 2}


def read_spot_pairs(table: Path) -> dict[str, list[SpotPair]]:
    """The pairs in the file `table`, by their photo's file name. Each photo has pairs of both labels."""
    photos = defaultdict(list)
    for line, cells in _rows(table):
        try:
            photos[cells["photo"]].append(_pair(cells, line))
        except ValueError as error:
            raise ValueError(f"{table}, line {line}: {error}") from error
    if not photos:
        raise ValueError(f"{table} has no judgements under a header of {', '.join(_COLUMNS)}: add them")
    for photo, pairs in photos.items():
        if len({pair.label for pair in pairs}) == 1:
            raise ValueError(
                f"{table}, line {pairs[0].line}: {photo!r} has only {pairs[0].label!r} pairs. "
                "Give each photo both 'same' and 'darker' ones"
            )
    return dict(photos)


def _pair(cells: dict[str, str], line: int) -> SpotPair:
    if (label := cells["label"].lower()) not in _LABELS:
        raise ValueError(f"the label is {cells['label']!r}: give 'same' or 'darker'")
    x1 = _pixel(cells, "x1")
    y1 = _pixel(cells, "y1")
    x2 = _pixel(cells, "x2")
    y2 = _pixel(cells, "y2")
    return SpotPair(label, (y1, x1), (y2, x2), line)


def _pixel(cells: dict[str, str], column: str) -> int:
    cell = cells[column]
    if not (whole := re.fullmatch(r"([0-9]+)(?:[.,]00?)?", cell)):  # 1.000 may be a thousand.
        raise ValueError(f"{column} is {cell!r}: give a whole number of pixels, from 0")
    return int(whole[1])


def _rows(table: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """The lines under the header that are not empty, by number, with their cells by column."""
    data = table.read_bytes()
    # A legacy code page harms only remarks, or a photo's name, which is then reported as missing.
    text = data.decode(json.detect_encoding(data), "replace")
    header: list[str] = []
    for line, content in enumerate(re.split(r"\r\n?|\n", text), 1):
        if not header:
            for separator in "\t,;":
                names = [cell.lower() for cell in _cells(content, separator)]
                if set(names) >= set(_COLUMNS):
                    header = names
                    break
        elif any(cells := _cells(content, separator)):
            yield line, dict(zip(header, cells + [""] * len(header), strict=False))


def _cells(line: str, separator: str) -> list[str]:
    """A line at a time, so that a stray quote in a remark cannot swallow the lines after it."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
    except csv.Error:  # Not text. As one cell, it is refused like any other line that makes no sense.
        return [line[:40]]
