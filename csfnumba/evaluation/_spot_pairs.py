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
_SPOT_SIDE = 5
_DARKEST = 1e-6
_SPLIT_BEYOND, _MERGED_WITHIN = 1.5, 2.0


class SpotPair(NamedTuple):
    label: str
    """Either the paint is the "same", or the first spot's is "darker"."""
    first: tuple[int, int]
    """Row and column."""
    second: tuple[int, int]
    line: int


def pair_scores(reflectance: Array, pairs: list[SpotPair]) -> dict[str, float]:
    spots = ndimage.uniform_filter(reflectance.mean(2, dtype=np.float64), _SPOT_SIDE) + _DARKEST
    ratios = np.array([spots[pair.second] / spots[pair.first] for pair in pairs])
    same = np.array([pair.label == "same" for pair in pairs])
    split = float(np.mean(np.maximum(ratios, 1 / ratios)[same] > _SPLIT_BEYOND))
    merged = float(np.mean(ratios[~same] < _MERGED_WITHIN))
    return {"split": split, "merged": merged, "wrong": (split + merged) / 2}


def read_spot_pairs(table: Path) -> dict[str, list[SpotPair]]:
    """By the photo's file name. Each photo has pairs of both labels."""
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
    x1, y1, x2, y2 = (_pixel(cells[column], column) for column in _COLUMNS[2:])
    return SpotPair(label, (y1, x1), (y2, x2), line)


def _pixel(cell: str, column: str) -> int:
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
                if set(names := [cell.lower() for cell in _cells(content, separator)]) >= set(_COLUMNS):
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
