"""The strokes of a layer with soft edges: each is a patch of one hue, out to half of its own strength."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats, Mask
from ..channels import quantised, white_level
from .labels import colour_codes, distinct
from .layer import Layer

FAINTEST = 1 / 8
"""What is weaker than this share of the strongest stroke is no stroke."""

_SAME_COLOUR = 0.15  # As a distance in stored RGB, where white is 1.
_MOST_HUES = 64
_ROUNDING = 0.012  # Three 8-bit levels. The edges of a painter's strokes are no further from their hue.
_STRAY_SHARE = 0.4  # With more of its pixels further than that, a layer was not painted.
_FEW_COLOURS = 300
_HUE_SAMPLES = 2048
_EVEN_TOP = 0.3  # The share of a patch that lies within a twentieth of its median, if its top is even.


class _Groups(NamedTuple):
    numbers: Array
    """For each colour, its group from 1; 0 if none is near."""
    distances: Floats
    """From each colour to its group's."""


def has_stray_colours(layer: Layer) -> bool:
    """Whether the colours of a layer, or of some of its pixels, are no few hues, as a photo's are not."""
    strong = layer.at(layer.strength >= max(FAINTEST * layer.strength.max(), 1))
    if len(distinct(colour_codes(strong.colours))) <= _FEW_COLOURS:
        return False
    sample = strong.at(np.s_[:: 1 + len(strong.strength) // _HUE_SAMPLES,])
    errors = _hue_groups(sample).distances * sample.strength / white_level(sample.strength.dtype)
    return bool(np.mean(errors > _ROUNDING) > _STRAY_SHARE)


def soft_labels(layer: Layer) -> Array:
    """An H x W uint16 array with a label for each hue, and on black for each shade of it; 0 elsewhere."""
    from scipy import ndimage

    strong = layer.strength >= FAINTEST * layer.strength.max()
    hues = np.zeros(strong.shape, np.uint8)
    hues[strong] = _hue_groups(layer.at(strong)).numbers
    labels = np.zeros(strong.shape, np.uint16)
    count = 0
    for hue, box in enumerate(ndimage.find_objects(hues), 1):
        patch_map, patch_count = ndimage.label(hues[box] == hue, np.ones((3, 3)))
        inside = patch_map > 0
        patches = patch_map[inside] - 1
        strength = layer.strength[box][inside]
        peaks = np.zeros(patch_count, strength.dtype)
        np.maximum.at(peaks, patches, strength)
        kept = strength >= peaks[patches] / 2
        shades = _shades(strength, patches, kept) if layer.is_opaque else np.ones(patch_count, np.intp)
        labels[box][inside] = np.where(kept, count + shades[patches], 0)
        count += shades.max()
    return labels


def _shades(strength: Array, patches: Array, kept: Mask) -> Array:
    """A number from 1 for each patch of one hue on black. The arguments have an entry for each pixel.

    A patch with an even top has a shade of its own. One without was only lightly pressed.
    """
    from scipy import ndimage

    count = patches.max() + 1
    tops = np.asarray(ndimage.median(strength[kept], patches[kept], np.arange(count)), np.float32)
    at_top = abs(strength - tops[patches]) <= tops[patches] / 20
    even = np.bincount(patches, at_top) > _EVEN_TOP * np.bincount(patches, kept)
    shades = np.ones(count, np.intp)
    shades[even] = _grouped(tops[even, None] / white_level(strength.dtype), even[even]).numbers
    shades[~even] = shades[np.where(even, tops, 0).argmax()]
    return shades


def _hue_groups(pixels: Layer) -> _Groups:
    """Group N painted pixels by their colour at full strength."""
    full = pixels.strength[:, None] if pixels.is_opaque else np.float32(white_level(pixels.colours.dtype))
    return _grouped(pixels.colours.astype(np.float32) / full, pixels.strength >= pixels.strength.max() / 4)


def _grouped(colours: Array, reliable: Mask) -> _Groups:
    """Group N x C `colours`, where 1 is white, around the commonest of the `reliable` ones."""
    codes = colour_codes(quantised(colours[reliable], np.dtype(np.uint8)))
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    centres = colours[reliable][firsts[np.argsort(-counts, kind="stable")]]
    numbers = np.zeros(len(colours), np.uint8)
    nearest = np.full(len(colours), _SAME_COLOUR, np.float32)
    for number in range(1, _MOST_HUES + 1):
        if not len(centres):
            break
        distances = _distances(colours, centres[0])
        numbers[distances < nearest] = number
        nearest = np.minimum(distances, nearest)
        centres = centres[_distances(centres, centres[0]) >= _SAME_COLOUR]
    return _Groups(numbers, nearest)


def _distances(colours: Array, centre: Array) -> Array:
    differences = colours - centre
    return np.sqrt(np.einsum("nc,nc->n", differences, differences))
