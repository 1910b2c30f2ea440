"""How wrong a reflectance is, in ways that can be differentiated. Planes hold logarithms."""

from typing import Any

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional

from .._imaging.opponent import to_log_rgb
from .._runtime.arrays import Floats

_SAME = float(np.log(1.1))  # People call two paints the same up to this.
_PLAINLY = float(np.log(1.5))


def in_rgb(chroma_and_brightness: Any, direction: Floats) -> Any:
    return torch.tensordot(torch.from_numpy(to_log_rgb(direction)), chroma_and_brightness, 1)


def plane_errors(found: Any, truth: Any, known: Any) -> dict[str, Any]:
    """Errors of H x W grey planes, all blind to a constant."""
    weight = known / known.sum()
    true, paint = (plane - (plane * weight).sum() for plane in (truth, found))
    log, true, paint = (abs(paint - true) * weight).sum(), true.exp(), paint.exp()
    cross, energy = (true * paint * weight).sum(), (true * true * weight).sum()
    edge = sum(
        _mean(abs((found - truth).diff(dim=axis)), known.narrow(axis, 1, known.shape[axis] - 1))
        for axis in (0, 1)
    )
    return {"log": log, "mse": 1 - cross**2 / (energy * (paint * paint * weight).sum()), "edge": edge}


def paint_errors(found: Any, truth: Any, known: Any, pairs: tuple[Any, Any], photo: Any) -> dict[str, Any]:
    """`plane_errors`, and those of `pairs`, which holds two lists of flat positions."""
    # People are asked about even spots only. Elsewhere, wiping out texture would count as a gain.
    even = torch.from_numpy(ndimage.morphological_gradient(truth.numpy(), 3) < 2.5 * _SAME)
    true_step, step, seen, both = (
        combine(*(plane.flatten().index_select(0, ends) for ends in pairs))
        for plane, combine in (
            (truth, torch.sub),
            (found, torch.sub),
            (photo, torch.sub),
            (known * even, torch.mul),
        )
    )
    same, other = both * (abs(true_step) < _SAME), both * (abs(true_step) > 2.75 * _SAME)
    # Those that anyone would notice: one paint under two lights, and a dark paint beside a light one.
    two_lights, two_paints = same * (abs(seen) > _PLAINLY), both * (abs(true_step) > 2.7 * _PLAINLY)
    square = (step - true_step) ** 2
    unordered = torch.sigmoid((_SAME - step * torch.sign(true_step)) / 0.07)
    return plane_errors(found, truth, known) | {
        "order": 0.63 * _mean(square / (square + _SAME**2), same) + 0.37 * _mean(unordered, other),
        "split": _mean(square / (square + _PLAINLY**2), two_lights),
        "merged": _mean(square / (square + (2 * _PLAINLY) ** 2), two_paints),
    }


def local_error(found: Any, truth: Any, known: Any) -> Any:
    """What a best scale in each window of 16 pixels leaves unexplained: about Grosse's LMSE."""
    true, paint = (known * torch.exp(plane - _mean(plane, known).detach()) for plane in (truth, found))
    products = torch.stack([true * true, true * paint, paint * paint])
    energy, cross, own = functional.avg_pool2d(products, 16, ceil_mode=True)
    return (1 - (cross**2 / (own + 1e-9)).sum() / energy.sum()).clip(min=0)


def draw_pairs(known: Floats, count: int, random: np.random.Generator) -> tuple[Any, Any]:
    """Pairs about as far apart as those that people are asked to compare."""
    shape = np.array(known.shape)[:, None]
    first = random.integers(0, shape, (2, count))
    turn, length = (
        random.uniform(0, 2 * np.pi, count),
        np.exp(random.uniform(np.log(0.025), np.log(0.25), count)),
    )
    second = first + np.rint(np.hypot(*shape) * length * [np.sin(turn), np.cos(turn)]).astype(int)
    inside = ((second >= 0) & (second < shape)).all(axis=0)
    p, q = (
        torch.from_numpy(np.ravel_multi_index(tuple(end[:, inside]), known.shape)) for end in (first, second)
    )
    return p, q


def _mean(values: Any, weight: Any) -> Any:
    return (values * weight).sum() / (weight.sum() + 30)
