"""Telling which form strokes have, and reading them as that."""

import os

import numpy as np

from ..._runtime.arrays import Array, Mask
from ..channels import white_level
from ..masks import load_covering
from ..reading import ImageLike, is_content, opened, read_content
from ..stored import Stored
from .edges import find_blends, has_ramps
from .labels import MOST_LABELS, UnusableStrokes, colour_codes, distinct, numbered
from .layer import CURE, Layer, is_whole, read_layer
from .soft import FAINTEST, has_stray_colours, soft_labels
from .texture import BRUSH_LEVELS, Texture, measure_texture

_PHOTO = f"has a great many colours, as a JPEG or a photo has. {CURE} For labels, use a .npy file."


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
    texture = measure_texture(layer)
    if texture.is_photo and texture.colours > MOST_LABELS:  # Now, to spare the work on every pixel.
        raise UnusableStrokes(_PHOTO)
    labels = np.zeros(layer.strength.shape, np.uint16)
    rows = np.flatnonzero(layer.strength.any(axis=1))
    columns = np.flatnonzero(layer.strength.any(axis=0))
    if len(rows):
        box = np.s_[max(rows[0] - 1, 0) : rows[-1] + 2, max(columns[0] - 1, 0) : columns[-1] + 2]
        labels[box] = _painted_labels(layer.at(box), texture)
    return labels


def _painted_labels(layer: Layer, texture: Texture) -> Array:
    """The labels of the part of a layer that has strokes. `texture` is that of the whole."""
    marked = layer.strength != 0
    codes = colour_codes(layer.colours)
    codes *= marked
    # Values too dark to see are a program's labels, not a painter's.
    if layer.strength.max() < FAINTEST * white_level(layer.strength.dtype):
        return numbered(codes, marked)
    if texture.is_wide_brush and not has_stray_colours(layer):
        return soft_labels(layer)
    blends = find_blends(codes)
    if layer.is_opaque or not has_ramps(layer.strength):
        is_map = texture.is_covered and texture.is_even
        # Smoothing gives each stroke at least one mixture with the background.
        strokes = int(np.count_nonzero(blends.solid))
        most_mixed = len(blends.solid) if is_map else min(max(strokes - 1, 0), BRUSH_LEVELS)
        if blends.mixed <= most_mixed or texture.is_fine_map:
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
