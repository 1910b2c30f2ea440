"""The encoder's vision transformer, on compiled kernels and BLAS.

Activations are (channels, tokens), so that a block of output channels is contiguous, and loops over the
tokens vectorise. Each thread multiplies whole blocks of a fixed size, so no sum depends on the threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import prange

from ..._runtime import inline, kernel
from ..._runtime.arrays import Floats
from ..._runtime.maths import exp, f32, i64, index

PATCH = 14
"""The side of a token's patch, in pixels."""
WIDTH = 384
"""The channels of a token."""
TAPS = (5, 9)
"""The features are the tokens after so many blocks. The last three of the twelve are not run."""

_HEAD_WIDTH = 64
_NORM_EPSILON = 1e-6
_CHANNELS_A_TASK = 192  # Divides every layer's outputs. With fewer, BLAS spends its time packing the tokens.
_TOKENS_A_TASK = 64
_CUBIC_SLOPE = -0.75  # Of Keys' kernel, as in the PyTorch code that the encoder was trained with.
_PLAIN, _GELU, _RESIDUAL = range(3)  # What a linear layer does with its result.


class Linear(NamedTuple):
    """A fully connected layer."""

    weight: Floats
    """(outputs, inputs), contiguous."""
    bias: Floats
    """(outputs,)."""


class Block(NamedTuple):
    """One transformer block. The layer norms' gains and the layer scales are folded into its layers."""

    query_key_value: Linear
    projection: Linear
    expansion: Linear
    contraction: Linear


class Transformer(NamedTuple):
    """The encoder's weights."""

    patch_embedding: Linear
    """Its inputs are a patch's channels, rows and columns, in that order."""
    class_token: Floats
    """(WIDTH,), with its position embedding."""
    position_embeddings: Floats
    """(WIDTH, side, side), for the square grid of tokens that it was trained on."""
    blocks: list[Block]


Tensors = Callable[[str], Floats]
"""Gives a tensor of the published checkpoint by its name."""


def build_transformer(tensor: Tensors) -> Transformer:
    """Read the weights of the blocks that are run, and bring them into the form that the kernels take."""
    positions = tensor("embeddings.position_embeddings")[0]
    side = round(np.sqrt(len(positions) - 1))
    patch_embedding = _read_linear(tensor, "embeddings.patch_embeddings.projection")
    return Transformer(
        patch_embedding=patch_embedding,
        class_token=tensor("embeddings.cls_token")[0, 0] + positions[0],
        position_embeddings=np.ascontiguousarray(positions[1:].T).reshape(WIDTH, side, side),
        blocks=[_read_block(tensor, f"encoder.layer.{number}") for number in range(TAPS[-1])],
    )


def run_transformer(transformer: Transformer, image: Floats, checkpoint: Callable[[], None]) -> Floats:
    """The features of each patch of an image.

    Parameters
    ----------
    transformer : Transformer
    image : (3, rows * PATCH, columns * PATCH) float32
        sRGB, standardised as for ImageNet.
    checkpoint : callable
        Called after each block. An exception from it stops the work.

    Returns
    -------
    (len(TAPS) * WIDTH, rows, columns) float32
        The patches' tokens after each of TAPS, normalised to zero mean and unit variance.
    """
    rows = image.shape[1] // PATCH
    columns = image.shape[2] // PATCH
    tokens = _embed(transformer, image, rows, columns)
    normalised = np.empty_like(tokens)
    attended = np.empty_like(tokens)
    hidden = np.empty((4 * WIDTH, tokens.shape[1]), np.float32)
    query_key_value = hidden[: 3 * WIDTH]
    features = []
    _normalise(tokens, normalised)
    for number, block in enumerate(transformer.blocks, start=1):
        _linear(block.query_key_value, normalised, _PLAIN, query_key_value)
        _self_attention(query_key_value, attended)
        _linear(block.projection, attended, _RESIDUAL, tokens)
        _normalise(tokens, normalised)
        _linear(block.expansion, normalised, _GELU, hidden)
        _linear(block.contraction, hidden, _RESIDUAL, tokens)
        _normalise(tokens, normalised)
        if number in TAPS:
            features.append(normalised[:, 1:].copy())  # Without the class token.
        checkpoint()
    return np.concatenate(features).reshape(-1, rows, columns)


def compile_transformer() -> None:
    """Run each kernel once, which needs no weights."""
    tokens = np.zeros((WIDTH, 2), np.float32)
    out = np.empty_like(tokens)
    _normalise(tokens, out)
    _linear(Linear(np.zeros((WIDTH, WIDTH), np.float32), np.zeros(WIDTH, np.float32)), tokens, _PLAIN, out)
    _self_attention(np.zeros((3 * WIDTH, 2), np.float32), out)


def _read_linear(tensor: Tensors, name: str) -> Linear:
    bias = tensor(f"{name}.bias")
    return Linear(tensor(f"{name}.weight").reshape(len(bias), -1), bias)


def _read_block(tensor: Tensors, block: str) -> Block:
    def after_norm(norm: str, layer: Linear) -> Linear:
        # Not by BLAS, whose rounding may depend on its threads.
        bias = layer.bias + (layer.weight * tensor(f"{block}.{norm}.bias")).sum(axis=1)
        return Linear(layer.weight * tensor(f"{block}.{norm}.weight"), bias)

    def scaled(layer: Linear, scales: Floats) -> Linear:
        return Linear(layer.weight * scales[:, None], layer.bias * scales)

    def read(name: str) -> Linear:
        return _read_linear(tensor, f"{block}.{name}")

    query = scaled(read("attention.attention.query"), np.full(WIDTH, _HEAD_WIDTH**-0.5, np.float32))
    parts = query, read("attention.attention.key"), read("attention.attention.value")
    stacked = Linear(np.vstack([part.weight for part in parts]), np.hstack([part.bias for part in parts]))
    return Block(
        query_key_value=after_norm("norm1", stacked),
        projection=scaled(read("attention.output.dense"), tensor(f"{block}.layer_scale1.lambda1")),
        expansion=after_norm("norm2", read("mlp.fc1")),
        contraction=scaled(read("mlp.fc2"), tensor(f"{block}.layer_scale2.lambda1")),
    )


def _embed(transformer: Transformer, image: Floats, rows: int, columns: int) -> Floats:
    """(WIDTH, 1 + rows * columns): the class token, and then each patch's token with its position."""
    patches = image.reshape(3, rows, PATCH, columns, PATCH).transpose(0, 2, 4, 1, 3)
    side = transformer.position_embeddings.shape[1]
    positions = _bicubic(rows, side) @ transformer.position_embeddings @ _bicubic(columns, side).T
    embedded = positions.reshape(WIDTH, -1)
    _linear(transformer.patch_embedding, patches.reshape(3 * PATCH**2, -1).copy(), _RESIDUAL, embedded)
    return np.column_stack([transformer.class_token, embedded])


def _bicubic(new: int, old: int) -> Floats:
    """(new, old): the matrix of a cubic interpolation without antialiasing. The border repeats."""
    centres = (np.arange(new) + 0.5) * old / new - 0.5
    sources = np.floor(centres)[:, None] + np.arange(-1, 3)
    distance = abs(sources - centres[:, None])
    near = ((_CUBIC_SLOPE + 2) * distance - (_CUBIC_SLOPE + 3)) * distance**2 + 1
    far = _CUBIC_SLOPE * (distance - 1) * (distance - 2) ** 2
    matrix = np.zeros((new, old), np.float32)
    entries = np.arange(new)[:, None], sources.clip(0, old - 1).astype(np.intp)
    np.add.at(matrix, entries, np.where(distance <= 1, near, far))
    return matrix


@inline
def _gelu(x: float) -> float:
    """x times the normal distribution function, by formula 26.2.17 of Abramowitz and Stegun."""
    t = f32(1) / (f32(1) + f32(0.2316419) * abs(x))
    series = f32(1.781477937) + t * (f32(-1.821255978) + t * f32(1.330274429))
    series = t * (f32(0.319381530) + t * (f32(-0.356563782) + t * series))
    # The floor keeps subnormal numbers, which are slow, out of the next product.
    tail = f32(0.3989422804) * exp(max(f32(-0.5) * x * x, f32(-30))) * series
    return max(x, f32(0)) - abs(x) * tail


@kernel
def _linear(layer: Linear, inputs: Floats, then: int, out: Floats) -> None:
    """Apply a fully connected layer to each token.

    Parameters
    ----------
    layer : Linear
    inputs : (inputs, tokens) float32
    then : int
        _PLAIN writes the result, _GELU writes its GELU, and _RESIDUAL adds it to `out`.
    out : (outputs, tokens) float32
    """
    weight = layer.weight
    bias = layer.bias
    count = index(inputs.shape[1])
    for task in prange(len(weight) // _CHANNELS_A_TASK):
        first = i64(task) * _CHANNELS_A_TASK
        products = np.dot(weight[first : first + _CHANNELS_A_TASK], inputs)
        for row in range(_CHANNELS_A_TASK):
            channel = index(first + row)
            offset = bias[channel]
            if then == _GELU:
                for i in range(count):
                    out[channel, i] = _gelu(products[row, i] + offset)
            else:
                for i in range(count):
                    residual = out[channel, i] if then == _RESIDUAL else f32(0)
                    out[channel, i] = residual + products[row, i] + offset


@kernel
def _normalise(tokens: Floats, out: Floats) -> None:
    """A layer norm without gain or offset.

    Parameters
    ----------
    tokens : (channels, tokens) float32
    out : (channels, tokens) float32
        Output: each token with zero mean and unit variance over its channels.
    """
    channels, count = tokens.shape
    for task in prange((count + _TOKENS_A_TASK - 1) // _TOKENS_A_TASK):
        start = index(i64(task) * _TOKENS_A_TASK)
        size = index(min(_TOKENS_A_TASK, count - i64(start)))
        mean = np.zeros(_TOKENS_A_TASK, np.float32)
        scale = np.zeros(_TOKENS_A_TASK, np.float32)
        for channel in range(channels):
            for i in range(size):
                mean[i] += tokens[channel, start + i] / f32(channels)
        for channel in range(channels):
            for i in range(size):
                scale[i] += (tokens[channel, start + i] - mean[i]) ** 2
        for i in range(size):
            scale[i] = f32(1) / np.sqrt(scale[i] / f32(channels) + f32(_NORM_EPSILON))
        for channel in range(channels):
            for i in range(size):
                out[channel, start + i] = (tokens[channel, start + i] - mean[i]) * scale[i]


@kernel
def _self_attention(query_key_value: Floats, out: Floats) -> None:
    """Multi-head self-attention.

    Parameters
    ----------
    query_key_value : (3 * WIDTH, tokens) float32
        The queries, already scaled, then the keys and then the values. Each head has _HEAD_WIDTH of each.
    out : (WIDTH, tokens) float32
        Output: for each token, the mean of the values under the softmax of its query times the keys.
    """
    count = index(out.shape[1])
    for head in prange(WIDTH // _HEAD_WIDTH):
        first = i64(head) * _HEAD_WIDTH
        queries = query_key_value[first : first + _HEAD_WIDTH]
        keys = query_key_value[WIDTH + first : WIDTH + first + _HEAD_WIDTH]
        values = query_key_value[2 * WIDTH + first : 2 * WIDTH + first + _HEAD_WIDTH]
        weights = np.dot(keys.T, queries)  # A line for each key, and a column for each query.
        largest = np.empty(out.shape[1], np.float32)
        totals = np.zeros(out.shape[1], np.float32)
        for key in range(count):
            for i in range(count):
                so_far = largest[i] if key else weights[key, i]
                largest[i] = max(so_far, weights[key, i])
        for key in range(count):
            for i in range(count):
                weights[key, i] = exp(max(weights[key, i] - largest[i], f32(-30)))  # No subnormal numbers.
                totals[i] += weights[key, i]
        sums = np.dot(values, weights)
        for channel in range(_HEAD_WIDTH):
            for i in range(count):
                out[first + channel, i] = sums[channel, i] / totals[i]
