"""Strokes, from an array of labels or from a layer as a paint program saves it."""

import os

import numpy as np

from .._runtime.arrays import Array, Floats, Mask
from .channels import inks_to_rgb, quantised, split_alpha, white_level
from .masks import load_covering
from .reading import ImageLike, is_content, opened, read_content

MOST_LABELS = 2000
_SAME_COLOUR = 0.15  # In a soft layer, as a distance in stored RGB.
_MOST_SOFT_COLOURS = 64
_FAINTEST = 1 / 8  # Of the strongest stroke.
_CURE = "Paint each stroke in one colour, and save that layer alone as PNG."


def as_labels(strokes: ImageLike, shape: tuple[int, int], name: str) -> Array:
    """A new H x W uint16 array: 0 where there is no stroke, and a number for each label or colour."""
    strokes, name = read_content(strokes) if is_content(strokes) else strokes, f"{name} layer"
    stored = load_covering(strokes, shape, name)
    samples = stored.samples
    if _is_jpeg(strokes):
        raise ValueError(f"The {name} is a JPEG, which smears each stroke into many colours. {_CURE}")
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        raise ValueError(f"The {name} contains NaN or infinite values. Use 0 where there is no stroke.")
    if samples.ndim == 2 and (hasattr(strokes, "__array__") or isinstance(strokes, list)) and _whole(samples):
        return _numbered(samples, samples != 0, name)

    colours, alpha = split_alpha(samples, stored.cmyk)
    colours = _as_bytes_or_words(inks_to_rgb(colours) if stored.cmyk else colours)
    alpha = None if alpha is None or alpha.min() == alpha.max() > 0 else _as_bytes_or_words(alpha)
    strength = np.maximum.reduce([*colours.transpose(2, 0, 1)]) if alpha is None else alpha
    labels, marked = np.zeros(shape, np.uint16), strength != 0
    if marked.all() and 0.7 < (colours[::3, ::3] == white_level(colours.dtype)).all(axis=2).mean() < 1:
        raise ValueError(f"The {name} has a white background, which would be one great stroke. {_CURE}")
    if marked.any():
        rows, columns = (np.flatnonzero(marked.any(axis=axis)) for axis in (1, 0))
        box = np.s_[max(rows[0] - 1, 0) : rows[-1] + 2, max(columns[0] - 1, 0) : columns[-1] + 2]
        labels[box] = _picture_labels(colours[box], strength[box], alpha is None, marked.mean() > 0.5, name)
    return labels


def _is_jpeg(source: ImageLike) -> bool:
    if not isinstance(source, str | os.PathLike | bytes):
        return getattr(source, "format", None) == "JPEG"
    with opened(source) as file:
        return file.read(2) == b"\xff\xd8"


def _whole(values: Array) -> bool:
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def _as_bytes_or_words(values: Array) -> Array:
    if values.dtype.kind == "u" and values.itemsize <= 2:
        return values
    values = values.astype(np.float32)
    return quantised(
        values / (1 if values.max() <= 1 else 255 if values.max() <= 255 else 65535), np.dtype("u2")
    )


def _picture_labels(
    colours: Array, strength: Array, on_black: bool, mostly_covered: bool, name: str
) -> Array:
    marked, codes = strength != 0, _codes(colours)
    codes *= marked
    # Values too dark to see are a program's labels, not a painter's.
    if strength.max() < _FAINTEST * white_level(strength.dtype) or not _is_soft(strength, codes):
        return _numbered(codes, marked, name)
    if mostly_covered:  # A segmenter's map with smoothed borders, if most of it is even.
        middle = codes[1:-1, 1:-1]
        even = (middle == codes[2:, 1:-1]) & (middle == codes[:-2, 1:-1])
        even &= (middle == codes[1:-1, 2:]) & (middle == codes[1:-1, :-2])
        even &= strength[1:-1, 1:-1] >= _FAINTEST * strength.max()
        if even.sum() > 0.25 * even.size and (on_black or np.median(strength) == strength.max()):
            return _numbered(codes, marked & np.isin(codes, np.unique(middle[even])), name)
    return _soft_labels(colours, strength, on_black, name)


def _codes(colours: Array) -> Array:
    """One whole number for each colour of uint8 or uint16."""
    codes = np.zeros(colours.shape[:-1], np.int32 if colours.itemsize == 1 else np.int64)
    for channel in np.moveaxis(colours, -1, 0):
        codes <<= 8 * colours.itemsize
        codes += channel
    return codes


def _numbered(values: Array, marked: Mask, name: str) -> Array:
    present = values[marked]
    distinct, labels = np.unique(present), np.zeros(values.shape, np.uint16)
    if len(distinct) > MOST_LABELS:
        raise ValueError(f"The {name} has {len(distinct):,} labels or colours. Use at most {MOST_LABELS:,}.")
    labels[marked] = np.searchsorted(distinct, present, "right")
    return labels


def _is_soft(strength: Array, codes: Array) -> bool:
    """Whether some edges are ramps. Between crisp strokes, hardly a pixel lies between its two neighbours."""
    between = edges = 0
    for plane in (strength, strength.T, codes, codes.T):
        rising, falling = plane[1:] > plane[:-1], plane[1:] < plane[:-1]
        between += int(np.count_nonzero(rising[1:] & rising[:-1] | falling[1:] & falling[:-1]))
        edges += int(np.count_nonzero(rising | falling))
    return between > 0.02 * edges


def _soft_labels(colours: Array, strength: Array, on_black: bool, name: str) -> Array:
    """A stroke is a patch of one hue, out to half of its own strength."""
    from scipy import ndimage

    strong = strength >= _FAINTEST * strength.max()
    seen, levels = colours[strong].astype(np.float32), strength[strong]
    hues = seen / (levels[:, None] if on_black else np.float32(white_level(colours.dtype)))
    numbers, misses = _grouped(hues, levels >= levels.max() / 4)
    # The edges of a painter's strokes differ from their hue by rounding at most.
    errors = misses * levels / white_level(strength.dtype)
    if (errors > 0.012).mean() > 0.4 and (count := len(np.unique(_codes(colours[strong])))) > 300:
        raise ValueError(f"The {name} has {count:,} colours, as a JPEG or a photo has. {_CURE}")

    of_hue, labels, count = np.zeros(strong.shape, np.uint8), np.zeros(strong.shape, np.uint16), 0
    of_hue[strong] = numbers
    for number, box in enumerate(ndimage.find_objects(of_hue), 1):
        patches = ndimage.label(of_hue[box] == number, np.ones((3, 3)))[0]
        at, part = patches > 0, strength[box][patches > 0]
        patch, peaks = patches[at] - 1, np.zeros(patches.max(), part.dtype)
        np.maximum.at(peaks, patch, part)
        kept = part >= peaks[patch] / 2
        shades = np.ones(len(peaks), np.intp)
        # On black, a patch with an even top has a shade of its own. Without one, it was only lightly pressed.
        if on_black:
            tops = np.asarray(ndimage.median(part[kept], patch[kept], np.arange(len(peaks))), np.float32)
            even = np.bincount(patch, abs(part - tops[patch]) <= tops[patch] / 20) > 0.3 * np.bincount(
                patch, kept
            )
            shades[even] = _grouped(tops[even, None] / white_level(part.dtype), even[even])[0]
            shades[~even] = shades[(tops * even).argmax()]
        labels[box][at] = (count + shades[patch]) * kept
        count += shades.max()
    return labels


def _grouped(colours: Array, clear: Mask) -> tuple[Array, Floats]:
    """For N x C `colours`: a number from 1 for each of the commonest `clear` ones, and the distance to it."""
    _, firsts, counts = np.unique(
        _codes(quantised(colours[clear], np.dtype("u1"))), return_index=True, return_counts=True
    )
    left = colours[clear][firsts[np.argsort(-counts, kind="stable")]]
    numbers, misses = np.zeros(len(colours), np.uint8), np.full(len(colours), _SAME_COLOUR, np.float32)
    for number in range(1, _MOST_SOFT_COLOURS + 1):
        if not len(left):
            break
        distances = np.linalg.norm(colours - left[0], axis=1)
        numbers[distances < misses], misses = number, np.minimum(distances, misses)
        left = left[np.linalg.norm(left - left[0], axis=1) >= _SAME_COLOUR]
    return numbers, misses
