"""The encoder's transformer against DINOv2 in plain PyTorch, in float64 and with no layers folded."""

import numpy as np
import pytest

from csfnumba._networks.encoder import transformer
from csfnumba._networks.encoder.checkpoint import find_checkpoint, load_encoder
from csfnumba._networks.encoder.transformer import PATCH, TAPS, WIDTH, Linear, run_transformer
from csfnumba._runtime.threads import limited_threads
from tests.extras import needs_best

torch = pytest.importorskip("torch", reason="needs PyTorch")
functional = torch.nn.functional

HEADS = 6
COUNTS = pytest.mark.parametrize("count", [1, 5, 64, 131])  # Around the tokens of one task.


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def exact(array):
    return torch.from_numpy(array).double()


def attention(queries, keys, values, scale=None):
    """Each is (tokens, WIDTH), as is the result."""
    heads = [part.reshape(len(part), HEADS, -1).transpose(0, 1) for part in (queries, keys, values)]
    return functional.scaled_dot_product_attention(*heads, scale=scale).transpose(0, 1).flatten(1)


def dinov2(file, image):
    """The features that `run_transformer` gives, from the open safetensors `file`."""

    def tensor(name):
        return exact(file.get_tensor(name))

    def layer(name):
        return tensor(f"{name}.weight"), tensor(f"{name}.bias")

    patches = functional.conv2d(exact(image), *layer("embeddings.patch_embeddings.projection"), stride=PATCH)
    grid = patches.shape[1:]
    positions = tensor("embeddings.position_embeddings")[0]
    square = positions[1:].T.reshape(1, WIDTH, 37, 37)
    patches = patches + functional.interpolate(square, size=grid, mode="bicubic", align_corners=False)[0]
    tokens = torch.cat([tensor("embeddings.cls_token")[0] + positions[:1], patches.flatten(1).T])
    features = []
    for number in range(max(TAPS)):
        block = f"encoder.layer.{number}"
        normalised = functional.layer_norm(tokens, [WIDTH], *layer(f"{block}.norm1"), eps=1e-6)
        names = [f"{block}.attention.attention.{part}" for part in ("query", "key", "value")]
        attended = attention(*[functional.linear(normalised, *layer(name)) for name in names])
        change = functional.linear(attended, *layer(f"{block}.attention.output.dense"))
        tokens = tokens + change * tensor(f"{block}.layer_scale1.lambda1")
        normalised = functional.layer_norm(tokens, [WIDTH], *layer(f"{block}.norm2"), eps=1e-6)
        hidden = functional.gelu(functional.linear(normalised, *layer(f"{block}.mlp.fc1")))
        change = functional.linear(hidden, *layer(f"{block}.mlp.fc2"))
        tokens = tokens + change * tensor(f"{block}.layer_scale2.lambda1")
        if number + 1 in TAPS:
            features.append(functional.layer_norm(tokens[1:], [WIDTH], eps=1e-6).T)
    return torch.cat(features).reshape(-1, *grid).numpy()


@needs_best
@pytest.mark.parametrize("grid", [(1, 1), (7, 10), (2, 40)])
def test_the_features_are_those_of_pytorch_and_the_same_on_any_threads(grid):
    from safetensors import safe_open

    rows, columns = grid
    image = normal(3, rows * PATCH, columns * PATCH).cumsum(axis=2) / 10
    with limited_threads(1):
        features = run_transformer(load_encoder(), image, lambda: None)
    with limited_threads(2):
        np.testing.assert_array_equal(run_transformer(load_encoder(), image, lambda: None), features)
    with safe_open(find_checkpoint(), "numpy") as file:
        np.testing.assert_allclose(features, dinov2(file, image), atol=1e-3)


@COUNTS
@pytest.mark.parametrize("then", ["_PLAIN", "_GELU", "_RESIDUAL"])
def test_a_linear_layer(count, then):
    layer = Linear(normal(WIDTH, 20), normal(WIDTH, seed=1))
    inputs = normal(20, count, seed=2)
    out = normal(WIDTH, count, seed=3)
    product = functional.linear(exact(inputs).T, exact(layer.weight), exact(layer.bias)).T
    expected = {"_PLAIN": product, "_GELU": functional.gelu(product), "_RESIDUAL": product + exact(out)}
    transformer._linear(layer, inputs, getattr(transformer, then), out)
    np.testing.assert_allclose(out, expected[then].numpy(), atol=1e-5)


@COUNTS
@pytest.mark.parametrize("spread", [0, 1e-3, 300])
def test_the_layer_norm(count, spread):
    tokens = (normal(WIDTH, count) + 2) * np.float32(spread)
    out = np.full_like(tokens, np.nan)
    transformer._normalise(tokens, out)
    expected = functional.layer_norm(exact(tokens).T, [WIDTH], eps=1e-6).T
    np.testing.assert_allclose(out, expected.numpy(), atol=1e-5)


@COUNTS
@pytest.mark.parametrize("spread", [0.3, 3], ids=["soft", "beyond the range of exp"])
def test_the_attention(count, spread):
    query_key_value = normal(3 * WIDTH, count) * np.float32(spread)
    out = np.full((WIDTH, count), np.nan, np.float32)
    transformer._self_attention(query_key_value, out)
    expected = attention(*exact(query_key_value).T.chunk(3, dim=1), scale=1).T
    np.testing.assert_allclose(out, expected.numpy(), atol=1e-4 * spread)
