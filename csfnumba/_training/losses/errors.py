"""Differentiable errors of a reflectance, which the losses are made of.

Unless said otherwise, `estimate`, `truth` and `photo` are (H, W) tensors of log intensity, and `weight` is
how much each pixel counts, from 0 to 1. No error depends on a constant in any of the three.
"""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from ..._imaging.opponent import to_log_rgb
from ..._runtime.arrays import Floats

# Differences in log intensity.
_SAME = float(np.log(1.1))  # WHDR calls two reflectances equal up to this.
_DIFFERENT = 2.75 * _SAME
_UNIFORM = 2.5 * _SAME  # The largest range within 3x3 pixels of a uniform spot.
_OBVIOUS = float(np.log(1.5))
_FAR_APART = 2.7 * _OBVIOUS  # A ratio of about 3.
_SOFTNESS = 0.07  # Of the threshold between equal and ordered.

_SAME_SHARE = 0.63  # Of the error in order. The rest is from the pairs that differ.
_SHORTEST_PAIR = 0.025  # Of the diagonal.
_LONGEST_PAIR = 0.25
_WINDOW = 16  # Of the local error, in pixels.
_PRIOR_WEIGHT = 30  # A mean of fewer values than about this is shrunk towards zero.


class PlaneErrors(NamedTuple):
    """Scalars, each 0 at best."""

    log: Tensor
    """The mean absolute error."""
    mse: Tensor
    """The squared error of the linear values at their best scale, as a share of the truth's energy."""
    edge: Tensor
    """The mean absolute error of the steps between adjacent pixels, down plus across."""


class PairErrors(NamedTuple):
    """Scalars from 0 to 1: soft shares of the pairs that are wrong."""

    order: Tensor
    """Like WHDR."""
    split: Tensor
    """Among the pairs of one albedo under two obviously different lights."""
    merged: Tensor
    """Among the pairs of a dark albedo and a light one."""


def in_log_rgb(colour_stack: Tensor, direction: Floats) -> Tensor:
    """(3, H, W) log RGB, from chroma and the brightness along a (3,) brightening `direction`."""
    return torch.tensordot(torch.from_numpy(to_log_rgb(direction)), colour_stack, 1)


def plane_errors(estimate: Tensor, truth: Tensor, weight: Tensor) -> PlaneErrors:
    """The errors that are taken over all pixels."""
    shares = weight / weight.sum()
    centred_estimate = estimate - (estimate * shares).sum()
    centred_truth = truth - (truth * shares).sum()
    log = (abs(centred_estimate - centred_truth) * shares).sum()

    found = centred_estimate.exp()
    true = centred_truth.exp()
    correlation = (true * found * shares).sum()
    mse = 1 - correlation**2 / ((true * true * shares).sum() * (found * found * shares).sum())

    error = estimate - truth
    edge = _mean(abs(error.diff(dim=0)), weight[1:]) + _mean(abs(error.diff(dim=1)), weight[:, 1:])
    return PlaneErrors(log, mse, edge)


def pair_errors(
    estimate: Tensor, truth: Tensor, weight: Tensor, photo: Tensor, count: int, random: np.random.Generator
) -> PairErrors:
    """The errors of up to `count` pairs from `random`, like those that people are asked to compare."""
    p, q = _random_pairs(truth.shape, count, random)

    def difference(plane: Tensor) -> Tensor:
        return plane.flatten().index_select(0, p) - plane.flatten().index_select(0, q)

    # People are asked about uniform spots only. Elsewhere, wiping out texture would count as a gain.
    uniform = torch.from_numpy(ndimage.morphological_gradient(truth.numpy(), 3) < _UNIFORM)
    usable = (weight * uniform).flatten()
    pair_weight = usable[p] * usable[q]
    true_step = difference(truth)
    step = difference(estimate)
    same = pair_weight * (abs(true_step) < _SAME)
    different = pair_weight * (abs(true_step) > _DIFFERENT)
    two_lights = same * (abs(difference(photo)) > _OBVIOUS)
    far_apart = pair_weight * (abs(true_step) > _FAR_APART)

    squared = (step - true_step) ** 2
    unequal = squared / (squared + _SAME**2)
    unordered = torch.sigmoid((_SAME - step * torch.sign(true_step)) / _SOFTNESS)
    return PairErrors(
        order=_SAME_SHARE * _mean(unequal, same) + (1 - _SAME_SHARE) * _mean(unordered, different),
        split=_mean(squared / (squared + _OBVIOUS**2), two_lights),
        merged=_mean(squared / (squared + (2 * _OBVIOUS) ** 2), far_apart),
    )


def local_error(estimate: Tensor, truth: Tensor, weight: Tensor) -> Tensor:
    """The share of the truth's energy that the best scale in each window leaves: about Grosse's LMSE."""
    true = weight * torch.exp(truth - _mean(truth, weight).detach())
    found = weight * torch.exp(estimate - _mean(estimate, weight).detach())
    products = torch.stack([true * true, true * found, found * found])
    true_energy, correlation, found_energy = functional.avg_pool2d(products, _WINDOW, ceil_mode=True)
    return (1 - (correlation**2 / (found_energy + 1e-9)).sum() / true_energy.sum()).clip(min=0)


def _random_pairs(shape: tuple[int, ...], count: int, random: np.random.Generator) -> tuple[Tensor, Tensor]:
    """The flat indices of both ends of those of `count` random pairs that stay inside a plane of `shape`."""
    sides = np.array(shape)[:, None]
    first = random.integers(0, sides, (2, count))
    angles = random.uniform(0, 2 * np.pi, count)
    lengths = np.hypot(*sides) * np.exp(random.uniform(np.log(_SHORTEST_PAIR), np.log(_LONGEST_PAIR), count))
    second = first + np.rint(lengths * [np.sin(angles), np.cos(angles)]).astype(int)
    inside = ((second >= 0) & (second < sides)).all(axis=0)
    p = np.ravel_multi_index(tuple(first[:, inside]), shape)
    q = np.ravel_multi_index(tuple(second[:, inside]), shape)
    return torch.from_numpy(p), torch.from_numpy(q)


def _mean(values: Tensor, weight: Tensor) -> Tensor:
    return (values * weight).sum() / (weight.sum() + _PRIOR_WEIGHT)
