"""Telling which form strokes have, and reading them as that."""

import os
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Mask
from ..channels import white_level
from ..masks import load_covering
from ..reading import ImageLike, is_content, opened, read_content
from ..stored import Stored
from .edges import find_blends, has_ramps
from .labels import MOST_LABELS, UnusableStrokes, colour_codes, distinct, numbered
from .layer import CURE, Layer, is_whole, read_layer, sample_positions
from .soft import FAINTEST, has_stray_colours, soft_labels

_EVEN_SHARE = 0.25  # A label map with smoothed borders has more of its pixels inside its segments.
_ROUGH_SHARE = 0.05  # A photo's grain makes more of its pixels peaks or pits. A brush makes none.
_AIRBRUSH_MIXTURES = 32  # So many make a brush soft, however many levels of its faint rim are solid.
_FEW_LABELS = 128  # A wide brush or a photo has more levels, even in 8-bit grey.
_PHOTO = f"has a great many colours, as a JPEG or a photo has. {CURE} For labels, use a .npy file."


class _Texture(NamedTuple):
    """What a sample of a layer's pixels shows."""

    is_covered: bool
    """Most of it is painted."""
    is_even: bool
    """Much of it is well painted, and the same as the four neighbours."""
    is_photo: bool
    """If it has too many colours for labels, it is a photo."""
    colours: int
    """How many the sample has."""


def as_labels(strokes: ImageLike, shape: tuple[int, int], name: str) -> Array:
    """Read strokes in any form, and number them.

    Parameters
    ----------
    strokes : array, path, bytes, binary file object or Pillow image
        A plane of whole numbers, or a picture on a transparent or black background.
    shape : (H, W)
        Of the upright photo.
    name : str
        The argument's name, for errors.

    Returns
    -------
    (H, W) uint16 array
        A new one: 0 where there is no stroke, and a number from 1 for each label or colour.
    """
    if is_content(strokes):
        strokes = read_content(strokes)  # A stream can be read only once.
    stored = load_covering(strokes, shape, f"{name} layer")
    try:
        if _is_jpeg(strokes):
            raise UnusableStrokes(f"is a JPEG, which smears each stroke into many colours. {CURE}")
        if stored.samples.dtype.kind == "f" and not np.isfinite(stored.samples).all():
            raise UnusableStrokes("contains NaN or infinite values. Use 0 where there is no stroke.")
        if _holds_numbers(stored):
            values = stored.samples.reshape(shape)
            return numbered(values, values != 0)
        return _picture_labels(read_layer(stored))
    except UnusableStrokes as error:
        raise ValueError(f"The {name} layer {error}") from None


def _is_jpeg(source: ImageLike) -> bool:
    if not isinstance(source, str | os.PathLike | bytes):
        return getattr(source, "format", None) == "JPEG"
    with opened(source) as file:
        return file.read(2) == b"\xff\xd8"


def _holds_numbers(stored: Stored) -> bool:
    """Whether it is one plane of whole numbers that no paint program would have saved."""
    samples = stored.samples
    could_be_painted = not stored.is_array and samples.dtype.kind == "u" and samples.itemsize <= 2
    return samples.shape[2:] in ((), (1,)) and not could_be_painted and is_whole(samples)


def _picture_labels(layer: Layer) -> Array:
    texture = _texture(layer)
    if texture.is_photo and texture.colours > MOST_LABELS:  # Now, to spare the work on every pixel.
        raise UnusableStrokes(_PHOTO)
    labels = np.zeros(layer.strength.shape, np.uint16)
    rows = np.flatnonzero(layer.strength.any(axis=1))
    columns = np.flatnonzero(layer.strength.any(axis=0))
    if len(rows):
        box = np.s_[max(rows[0] - 1, 0) : rows[-1] + 2, max(columns[0] - 1, 0) : columns[-1] + 2]
        labels[box] = _painted_labels(layer.at(box), texture)
    return labels


def _texture(layer: Layer) -> _Texture:
    height, width = layer.strength.shape
    rows, columns = sample_positions((height, width))
    sample = layer.at((rows, columns))
    left, right, above, below = (
        layer.at(((rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)))
        for down, across in ((0, -1), (0, 1), (-1, 0), (1, 0))
    )
    codes = colour_codes(sample.colours)
    even = sample.strength >= FAINTEST * sample.strength.max()
    for neighbour in (left, right, above, below):
        even &= colour_codes(neighbour.colours) == codes
    peaks = sample.strength > np.maximum(left.strength, right.strength)
    pits = sample.strength < np.minimum(left.strength, right.strength)
    is_covered = bool(np.mean(sample.strength > 0) > 0.5)
    is_even = bool(even.mean() > _EVEN_SHARE)
    is_rough = layer.is_opaque and np.mean(peaks | pits) > _ROUGH_SHARE
    is_photo = is_covered and not is_even and bool(is_rough or has_stray_colours(sample))
    return _Texture(is_covered, is_even, is_photo, len(distinct(codes)))


def _painted_labels(layer: Layer, texture: _Texture) -> Array:
    """The labels of the part of a layer that has strokes. `texture` is that of the whole."""
    marked = layer.strength != 0
    codes = colour_codes(layer.colours)
    codes *= marked
    # Values too dark to see are a program's labels, not a painter's.
    if layer.strength.max() < FAINTEST * white_level(layer.strength.dtype):
        return numbered(codes, marked)
    blends = find_blends(codes)
    if layer.is_opaque or not has_ramps(layer.strength):
        is_map = texture.is_covered and texture.is_even
        most_mixed = len(blends.solid) if is_map else min(len(blends.solid), _AIRBRUSH_MIXTURES)
        is_speckled_map = texture.is_covered and not texture.is_even and texture.colours <= _FEW_LABELS
        if blends.mixed <= most_mixed or is_speckled_map:
            return _crisp_labels(layer, codes, marked)
    if texture.is_covered and texture.is_even:
        if layer.is_opaque or np.median(layer.strength) == layer.strength.max():
            return numbered(codes, _segments(layer, codes, blends.solid))
    elif texture.is_photo:
        raise UnusableStrokes(_PHOTO)
    if has_stray_colours(layer):
        raise UnusableStrokes(_PHOTO)
    return soft_labels(layer)


def _crisp_labels(layer: Layer, codes: Array, marked: Mask) -> Array:
    """A label for each colour. Premultiplying rounds a colour, so at a lower alpha it may differ a little."""
    labels = numbered(codes, marked)
    if layer.is_opaque or len(distinct(layer.strength[marked])) == 1:
        return labels
    count = labels.max() + 1
    colours = np.zeros((count, layer.colours.shape[2]))
    colours[labels] = layer.colours
    colours /= white_level(layer.colours.dtype)
    alphas = np.zeros(count, layer.strength.dtype)
    np.maximum.at(alphas, labels[marked], layer.strength[marked])
    merged = np.arange(count)
    for label in 1 + np.argsort(alphas[1:])[::-1]:
        rounding = white_level(alphas.dtype) / 255 / alphas[label] + 1 / 255
        errors = np.where(alphas > alphas[label], abs(colours - colours[label]).max(axis=1), np.inf)
        if errors.min() <= rounding:
            merged[label] = merged[errors.argmin()]
    return numbered(merged[labels], marked)


def _segments(layer: Layer, codes: Array, solid: Array) -> Mask:
    """The pixels of a label map that have the colour of a segment, and not of a smoothed border."""
    inside = np.isin(codes, solid) & (layer.strength != 0)
    faint = inside & (layer.strength < FAINTEST * layer.strength.max())
    # A few dark colours are segments like the others. Many are the rim of a wide brush.
    if not layer.is_opaque or 2 * len(distinct(codes[faint])) > len(solid):
        inside &= ~faint
    return inside
