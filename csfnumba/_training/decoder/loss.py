"""The decoder's losses: the scene network's on renderings, and the agreement of two views on real photos."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._method.colour.uvb import BRIGHTNESS, BRIGHTNESS_OF_LOG_GREY
from ..._networks.numpy_operations import NumpyOperations
from ..._networks.scene.decoder import DecoderOutput, decode
from ..._networks.weights import Weights
from ..._runtime.arrays import Array
from ..gradients import Draw, Gradient
from ..losses.errors import plane_errors
from ..losses.scene import layer_loss, sample_cells
from ..records import map_planes
from ..torch_operations import TorchOperations, differentiate, initial_weights, to_tensors
from .examples import EncodedExample, load_encoded
from .real_photos import FIRST_SEED, view_paths

_ALONE_SHARE = 0.5  # Of the loss is on the first round, which must not come to lean on the scene network.
_TOKEN_DROPOUT = 0.15  # Of the channels. A few hundred scenes could otherwise be learnt by heart.
_CROP_TOKENS = 12  # The side of a crop.
_LEAST_INSIDE = 0.1  # A crop with less of it inside the mask gives way to the whole example.
_SHIFTED_CHANCE = 0.5  # That a real photo's first view is compared with the shifted one, and not its twin.
_STEADINESS_WEIGHT = 12.0
# A change is taken against the spread of both layers, with this power on the shading's. Against one layer's
# alone, the fit would flatten the other.
_SHADING_POWER = 0.75
_QUIET_START = 0.2  # Scales the first weights that take the tokens into the scene network's layers.


def initial_decoder_weights(folder: Path, seed: int, scene: Weights) -> Weights:
    """The `scene` network's weights for the layers that it shares with the first round, and random others.

    The example of this `seed` in `folder` gives their shapes.
    """
    example = load_encoded(folder / f"{seed}.npz")
    weights = initial_weights(lambda ops: _decode(ops, example))
    return {
        name: scene.get(name, matrix * _QUIET_START if name.endswith("given") else matrix)
        for name, matrix in weights.items()
    }


def rendered_gradient(folder: Path, weights: Weights, draw: Draw) -> Gradient:
    """With the `folder` of `save_rendered_example` bound, a `GradientFunction`."""
    random = draw.random()
    example = _with_dropout(load_encoded(folder / f"{draw.seed}.npz"), draw)
    if draw.cropped:
        example = _random_crop(example, random)

    def loss(ops: TorchOperations) -> Tensor:
        found = _decode(ops, example)
        alone = layer_loss(replace(found.fused, brightness=found.alone), example.cells, False, random)
        fused = layer_loss(found.fused, example.cells, False, random)
        return _both_rounds(*(torch.stack([*loss.terms.values()]).sum() for loss in (alone, fused)))

    return differentiate(loss, weights)


def mixed_gradient(folder: Path, teacher: Weights, weights: Weights, draw: Draw) -> Gradient:
    """`rendered_gradient`, or for a real photo, that of how much another view disagrees with its first.

    What the fixed `teacher` finds in the first view is the target. Two views that only had to agree with
    each other could do so on a constant reflectance. A view that is only shifted must also agree with what
    the decoder itself finds in the first.
    """
    if draw.seed < FIRST_SEED:
        return rendered_gradient(folder, weights, draw)
    paths = view_paths(folder, draw.seed)
    is_shifted = draw.random().random() < _SHIFTED_CHANCE
    first = load_encoded(paths.first)
    second = load_encoded(paths.shifted if is_shifted else paths.twin)
    taught = decode(NumpyOperations(teacher), first.cells.features, first.tokens, first.scene, False)
    overlap = _overlap(first, second)
    weight = torch.from_numpy(second.cells.truth.albedo_weight[0]) ** 2 * overlap + 1e-6
    drawn = torch.from_numpy(np.tensordot(second.cells.direction, second.cells.truth.log_shadow_gain, 1))

    def disagreement(found: Tensor, target: Array) -> Tensor:
        expected = _on_cells_of(second, first, torch.from_numpy(target[0])) - drawn
        errors = plane_errors(-found[0] / BRIGHTNESS_OF_LOG_GREY, -expected / BRIGHTNESS_OF_LOG_GREY, weight)
        return (errors.log + 0.02).sqrt() + (errors.mse + 0.003).sqrt() + errors.edge

    def loss(ops: TorchOperations) -> Tensor:
        found = _decode(ops, _with_dropout(second, draw))
        alone = disagreement(found.alone, taught.alone)
        fused = disagreement(found.fused.brightness, taught.fused.brightness)
        if not is_shifted:
            return _both_rounds(alone, fused)
        in_first = _decode(ops, _with_dropout(first, draw)).fused.brightness[0]
        shadings = found.fused.brightness[0], _on_cells_of(second, first, in_first)
        photo = torch.from_numpy(second.cells.features.uvb[BRIGHTNESS])
        moved = _relative_change(*shadings, photo, overlap)
        return _both_rounds(alone, fused) + _STEADINESS_WEIGHT * moved

    return differentiate(loss, weights)


def _relative_change(shading: Tensor, other: Tensor, photo: Tensor, weight: Tensor) -> Tensor:
    """The standard deviation between two (rows, columns) shadings of a `photo`, over that of its layers.

    It is taken over 3x3 means, since two grids cannot agree on what lies within a cell.
    """
    shares = weight / weight.sum()

    def deviation(plane: Tensor) -> Tensor:
        centred = plane - (plane * shares).sum()
        return ((centred**2 * shares).sum() + 1e-4).sqrt()

    change = functional.avg_pool2d((shading - other)[None], 3, stride=1, padding=1, count_include_pad=False)
    mean = (shading + other) / 2
    return deviation(change[0]) / (
        deviation(mean) ** _SHADING_POWER * deviation(photo - mean) ** (1 - _SHADING_POWER)
    )


def _decode(ops: TorchOperations, example: EncodedExample) -> DecoderOutput[Tensor]:
    features = to_tensors(example.cells.features)
    tokens = torch.from_numpy(example.tokens)
    return decode(ops, features, tokens, to_tensors(example.scene), features.depth is not None)


def _both_rounds(alone: Tensor, fused: Tensor) -> Tensor:
    return _ALONE_SHARE * alone + (1 - _ALONE_SHARE) * fused


def _with_dropout(example: EncodedExample, draw: Draw) -> EncodedExample:
    """The validation, whose draws have the step 0, gets none."""
    if not draw.step:
        return example
    kept = draw.random().random((len(example.tokens), 1, 1)) >= _TOKEN_DROPOUT
    return example._replace(
        tokens=example.tokens * (kept / np.float32(1 - _TOKEN_DROPOUT)).astype(np.float32)
    )


def _random_crop(example: EncodedExample, random: np.random.Generator) -> EncodedExample:
    """A part of the grid, along the borders of the tokens. Those still know of the whole photo."""
    rows, columns = example.tokens.shape[1:]
    top = random.integers(max(rows - _CROP_TOKENS, 0) + 1)
    left = random.integers(max(columns - _CROP_TOKENS, 0) + 1)

    def crop(planes: Array) -> Array:
        side = planes.shape[1] // rows  # Of a token, on the grid of these planes.
        return planes[
            :, side * top : side * (top + _CROP_TOKENS), side * left : side * (left + _CROP_TOKENS)
        ].copy()

    cells = example.cells
    if crop(cells.features.inside).mean() < _LEAST_INSIDE:
        return example
    cells = cells._replace(features=map_planes(crop, cells.features), truth=map_planes(crop, cells.truth))
    return EncodedExample(cells, crop(example.tokens), map_planes(crop, example.scene))


def _cell_centres(example: EncodedExample) -> list[Array]:
    """The rows and the columns of the whole photo at which an example's cells have their centres."""
    counts = example.cells.features.inside.shape[1:]
    return [
        start + (stop - start) * (np.arange(count) + 0.5) / count
        for (start, stop), count in zip(example.cells.extent, counts, strict=True)
    ]


def _on_cells_of(view: EncodedExample, source: EncodedExample, plane: Tensor) -> Tensor:
    """A (rows, columns) `plane` of the cells of `source`, on those of another `view` of the photo."""
    return sample_cells(source.cells, plane, *_cell_centres(view))


def _overlap(first: EncodedExample, second: EncodedExample) -> Tensor:
    """(rows, columns): 1 for the cells of `second` that `first` shows too, and else 0."""
    rows, columns = (
        (centres > edges.min()) & (centres < edges.max())
        for centres, edges in zip(_cell_centres(second), first.cells.extent, strict=True)
    )
    return torch.from_numpy(np.outer(rows, columns).astype(np.float32))
