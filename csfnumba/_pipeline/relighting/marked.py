"""A shadow that someone has marked is a shadow, whatever it looks like. Its depth shows across its border."""

import numpy as np

from ..._imaging.blur import blur_plane
from ..._imaging.fill import filled_outside
from ..._runtime.arrays import Floats, Mask
from .by_rules import ramp

_ROUGHNESS = 0.012  # Of the photo's side: how far a mask's border may lie from the shadow's.
_FOUND = 0.85  # A shadow of which this share of the depth is made up already needs no help.


def with_marked(missing: Floats, brightness: Floats, marked: Mask, inside: Mask) -> Floats:
    """`missing`, found anew for each marked patch that it leaves clearly darker than its surroundings."""
    from scipy import ndimage

    marked, reach = marked & inside, max(_ROUGHNESS * marked.size**0.5, 3)
    if not marked.any():
        return missing
    outwards, nearest = ndimage.distance_transform_edt(~marked, return_indices=True)
    lit = inside & (outwards > reach)
    if not lit.any():
        return missing
    level = blur_plane(brightness * lit, reach / 2) / (blur_plane(lit, reach / 2) + 1e-6)
    level = filled_outside(level, lit)

    labels, count = ndimage.label(marked)
    patches, inwards = np.arange(1, count + 1), ndimage.distance_transform_edt(marked)
    labels = labels[tuple(nearest)]
    edge = np.minimum(reach, np.asarray(ndimage.maximum(inwards, labels, patches)) / 2)[labels - 1]
    ring = (inwards > edge) & (inwards <= edge + reach)
    depth, found = (
        np.asarray(ndimage.median(plane[ring], labels[ring], patches))
        for plane in (level - brightness, missing)
    )
    depth = np.where(found < _FOUND * depth, depth, 0)[labels - 1]
    # Near the border, the photo tells how much of each pixel is covered.
    cover = np.where(inwards > edge, 1, ramp((level - brightness) / (depth + 1e-6), 0.1, 0.9) * ~lit)
    return np.where(depth > 0, depth * cover * inside, missing).astype(np.float32)
