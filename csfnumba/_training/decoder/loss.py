"""The decoder's loss on renderings: the scene network's, for each of its two rounds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..._networks.scene.decoder import DecoderOutput, decode
from ..._networks.weights import Weights
from ..._runtime.arrays import Array
from ..gradients import Draw, Gradient
from ..losses.scene import LEAST_CROP_INSIDE, LayerLoss, layer_loss
from ..records import map_planes
from ..torch_operations import TorchOperations, differentiate, initial_weights, to_tensors
from .examples import EncodedExample, load_encoded

_ALONE_SHARE = 0.5  # Of the loss is on the first round, which must not come to lean on the scene network.
_TOKEN_DROPOUT = 0.15  # Of the channels. A few hundred scenes could otherwise be learnt by heart.
_CROP_TOKENS = 12  # The side of a crop.
_QUIET_START = 0.2  # Scales the first weights that take the tokens into the scene network's layers.


def initial_decoder_weights(folder: Path, seed: int, scene: Weights) -> Weights:
    """The `scene` network's weights for the layers that it shares with the first round, and random others.

    The example of this `seed` in `folder` gives their shapes.
    """
    example = load_encoded(folder / f"{seed}.npz")
    weights = initial_weights(lambda ops: decode_example(ops, example))
    return {
        name: scene.get(name, matrix * _QUIET_START if name.endswith("given") else matrix)
        for name, matrix in weights.items()
    }


def rendered_gradient(folder: Path, weights: Weights, draw: Draw) -> Gradient:
    """With the `folder` of `save_rendered_example` bound, a `GradientFunction`."""
    random = draw.random()
    example = with_dropout(load_encoded(folder / f"{draw.seed}.npz"), draw)
    if draw.cropped:
        example = _random_crop(example, random)

    def loss(ops: TorchOperations) -> Tensor:
        found = decode_example(ops, example)
        alone = layer_loss(replace(found.fused, brightness=found.alone), example.cells, False, random)
        fused = layer_loss(found.fused, example.cells, False, random)
        return both_rounds(_total(alone), _total(fused))

    return differentiate(loss, weights)


def _total(loss: LayerLoss) -> Tensor:
    return torch.stack([*loss.terms.values()]).sum()


def decode_example(ops: TorchOperations, example: EncodedExample) -> DecoderOutput[Tensor]:
    """`decode`, on the tensors of an `example`."""
    features = to_tensors(example.cells.features)
    tokens = torch.from_numpy(example.tokens)
    return decode(ops, features, tokens, to_tensors(example.scene), features.depth is not None)


def both_rounds(alone: Tensor, fused: Tensor) -> Tensor:
    """One loss, from those of the first round and of the second."""
    return _ALONE_SHARE * alone + (1 - _ALONE_SHARE) * fused


def with_dropout(example: EncodedExample, draw: Draw) -> EncodedExample:
    """The `example` without some channels of its tokens. The validation, at step 0, keeps them all."""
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
    if crop(cells.features.inside).mean() < LEAST_CROP_INSIDE:
        return example
    cells = cells._replace(features=map_planes(crop, cells.features), truth=map_planes(crop, cells.truth))
    return EncodedExample(cells, crop(example.tokens), map_planes(crop, example.scene))
