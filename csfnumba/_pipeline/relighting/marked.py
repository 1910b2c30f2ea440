"""A shadow that someone has marked is a shadow, whatever it looks like. Its depth shows across its border."""

import numpy as np

from ..._imaging.blur import blur_plane
from ..._imaging.fill import filled_outside
from ..._imaging.smoothstep import smoothstep
from ..._runtime.arrays import Floats, Mask

_ROUGHNESS = 0.012  # Of the photo's side: how far a mask's border may lie from the shadow's.
_LEAST_ROUGHNESS = 3  # In pixels.
_ENOUGH = 0.85  # A shadow whose gain already makes up this share of its depth needs no help.


def with_marked(gain: Floats, brightness: Floats, marked: Mask, inside: Mask) -> Floats:
    """Find the gain anew for each marked patch that it leaves clearly darker than its surroundings.

    Parameters
    ----------
    gain : (H, W) float32
        The shadow gain so far.
    brightness : (H, W) float32
        The photo's I^b.
    marked, inside : (H, W) bool
        The rough mask of the shadows, and the photo's mask.

    Returns
    -------
    (H, W) float32
    """
    from scipy import ndimage  # Slow to import.

    marked = marked & inside
    if not marked.any():
        return gain
    roughness = max(_ROUGHNESS * marked.size**0.5, _LEAST_ROUGHNESS)
    distance_outside, nearest_marked = ndimage.distance_transform_edt(~marked, return_indices=True)
    lit = inside & (distance_outside > roughness)
    if not lit.any():
        return gain
    lit_level = blur_plane(brightness * lit, roughness / 2) / (blur_plane(lit, roughness / 2) + 1e-6)
    deficit = filled_outside(lit_level, lit) - brightness

    # Every pixel belongs to its nearest patch. A patch's depth is measured on a ring just within its umbra.
    labels, count = ndimage.label(marked)
    labels = labels[tuple(nearest_marked)]
    patches = np.arange(1, count + 1)
    distance_inside = ndimage.distance_transform_edt(marked)
    half_widths = np.asarray(ndimage.maximum(distance_inside, labels, patches))
    border = np.minimum(roughness, half_widths / 2)[labels - 1]
    umbra = distance_inside > border
    ring = umbra & (distance_inside <= border + roughness)
    depths = np.asarray(ndimage.median(deficit[ring], labels[ring], patches))
    gains = np.asarray(ndimage.median(gain[ring], labels[ring], patches))
    depth = np.where(gains < _ENOUGH * depths, depths, 0)[labels - 1]

    # Near the border, the photo tells how much of each pixel is in shadow. A tenth at each end is noise.
    penumbra = np.where(lit, 0, smoothstep(deficit / (depth + 1e-6), 0.1, 0.9))
    coverage = np.where(umbra, 1, penumbra)
    return np.where(depth > 0, depth * coverage * inside, gain).astype(np.float32)
