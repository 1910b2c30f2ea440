import numba
import numpy as np
import pytest
from PIL import Image
from scipy import sparse

from csfnumba._method import smoothing

CONSTANTS = {"strength": 0.01, "lightness_scale": 8.0, "chroma_scale": 4.0, "sweeps": 60}


def flatten(linear, inside=None, **changes):
    inside = np.ones(linear.shape[:2], bool) if inside is None else inside
    return smoothing.flatten(linear, inside, **CONSTANTS | changes)


def two_albedos(shape=(40, 30)):
    right = np.indices(shape)[1] >= shape[1] // 2
    return np.where(right[..., None], np.float32([0.7, 0.6, 0.5]), np.float32([0.1, 0.15, 0.3]))


def noisy(linear, seed=0):
    return linear * np.random.default_rng(seed).lognormal(0, 0.025, linear.shape).astype(np.float32)


def encoded(linear, white):
    ratio = linear.reshape(-1, 3).astype(float) / white
    return np.where(ratio > 216 / 24389, np.cbrt(ratio), ratio * 841 / 108 + 4 / 29)


class Problem:
    """The energy, written out pair by pair."""

    def __init__(self, linear, inside):
        self.white = np.percentile(linear[inside].max(axis=1), 99)
        self.photo = encoded(linear, self.white)
        numbers = {tuple(pixel): np.ravel_multi_index(pixel, inside.shape) for pixel in np.argwhere(inside)}
        pairs = [
            (number, numbers[y + dy, x + dx])
            for (y, x), number in numbers.items()
            for dy, dx in smoothing._OFFSETS
            if (y + dy, x + dx) in numbers
        ]
        pixels = sparse.eye(inside.size, format="csr")
        self.differences = pixels[[p for p, _ in pairs]] - pixels[[q for _, q in pairs]]
        to_xyz = smoothing._RGB_TO_XYZ
        x, y, z = to_xyz @ (self.differences @ self.photo).T / to_xyz.sum(axis=1)[:, None]
        lightness = 116 * y / CONSTANTS["lightness_scale"]
        chroma = np.hypot(500 * (x - y), 200 * (y - z)) / CONSTANTS["chroma_scale"]
        self.weights = CONSTANTS["strength"] * np.exp(-(lightness**2 + chroma**2) / 2)[:, None]

    def energy(self, values):
        return ((values - self.photo) ** 2).sum() / 2 + (self.weights * abs(self.differences @ values)).sum()

    def solve(self):
        """The minimiser, by accelerated projected gradients on the dual, and a lower bound on the energy."""
        flows = ahead = np.zeros((len(self.weights), 3))
        for step in range(1500):
            gradient = self.differences @ (self.photo - self.differences.T @ ahead)
            previous = flows
            flows = np.clip(ahead + gradient / 48, -self.weights, self.weights)
            ahead = flows + step / (step + 3) * (flows - previous)
        values = self.photo - self.differences.T @ flows
        return values, ((self.photo**2).sum() - (values**2).sum()) / 2


def test_the_solver_reaches_the_minimum():
    linear = noisy(two_albedos((36, 18))) * np.linspace(0.02, 1, 36, dtype=np.float32)[:, None, None]
    inside = np.random.default_rng(1).random(linear.shape[:2]) < 0.9
    problem = Problem(linear, inside)
    best, bound = problem.solve()
    converged = encoded(flatten(linear, inside, sweeps=500), problem.white)
    np.testing.assert_allclose(converged, best, atol=1e-4)
    excess = problem.energy(encoded(flatten(linear, inside), problem.white)) - bound
    assert 0 <= excess < 0.005 * (problem.energy(problem.photo) - bound)


def test_noise_goes_and_the_edge_stays_sharp():
    np.testing.assert_allclose(flatten(noisy(two_albedos())), two_albedos(), rtol=0.01)


def test_an_edge_in_hue_outlasts_an_equal_edge_in_lightness():
    def share_left(step):
        linear = np.full((16, 8, 3), 0.8, np.float32)
        linear[:, 4:] += np.float32(step)
        flat = np.cbrt(flatten(linear**3))
        return (flat[8, 4, 0] - flat[8, 3, 0]) / step[0]

    assert share_left([0.04, -0.04, 0.04]) > 0.95
    assert share_left([0.04, 0.04, 0.04]) < 0.1


@pytest.mark.parametrize("outside", [0, 1000, np.nan])
def test_pixels_outside_the_mask_have_no_influence_and_do_not_change(outside):
    linear = noisy(two_albedos())
    inside = np.random.default_rng(2).random(linear.shape[:2]) < 0.6
    spoilt = np.where(inside[..., None], linear, np.float32(outside))
    flat = flatten(spoilt, inside)
    np.testing.assert_array_equal(flat[inside], flatten(linear, inside)[inside])
    np.testing.assert_array_equal(flat[~inside], spoilt[~inside])


def test_exposure_and_orientation_hardly_matter():
    linear = noisy(two_albedos())
    flat = flatten(linear)
    np.testing.assert_allclose(flatten(linear / 50) * 50, flat, rtol=1e-4)
    np.testing.assert_allclose(flatten(linear[:, ::-1])[:, ::-1], flat, rtol=5e-3)
    np.testing.assert_allclose(np.rot90(flatten(np.rot90(linear)), -1), flat, rtol=5e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (7, 7), (16, 3), (17, 8), (49, 33)])
def test_any_size_stays_within_the_range_of_the_input(shape):
    linear = np.random.default_rng(3).normal(0, 0.01, (*shape, 3)).clip(0).astype(np.float32)
    linear.flags.writeable = False
    flat = flatten(linear, sweeps=3)
    assert (flat.shape, flat.dtype) == (linear.shape, np.float32)
    assert linear.min() <= flat.min() <= flat.max() <= linear.max()


@pytest.mark.parametrize("level", [0, 1e-4, 1])
@pytest.mark.parametrize("inside", [True, False])
def test_a_flat_photo_is_left_alone(level, inside):
    linear = np.full((9, 9, 3), level, np.float32)
    np.testing.assert_array_equal(flatten(linear, np.full((9, 9), inside)), linear)


def test_the_checkpoint_comes_in_every_sweep_and_can_stop_the_work():
    calls = []
    flatten(two_albedos(), checkpoint=lambda: calls.append(None))
    assert len(calls) >= 3 * CONSTANTS["sweeps"]
    with pytest.raises(ZeroDivisionError):
        flatten(two_albedos(), checkpoint=lambda: 1 / 0)


def test_bands_swept_together_share_no_row():
    assert 0 <= smoothing._OFFSETS[:, 0].min() <= smoothing._OFFSETS[:, 0].max() <= smoothing._BAND


def test_the_result_is_the_same_on_one_thread():
    linear = noisy(two_albedos((100, 37)))
    expected = flatten(linear)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(flatten(linear), expected)
    finally:
        numba.set_num_threads(threads)


def test_a_real_photo_loses_its_grain_and_keeps_its_edges(data):
    photo = np.asarray(Image.open(data / "photos/102613.png"), np.float32) / 255
    flat = flatten(photo**2.2) ** (1 / 2.2)
    before, after = (np.abs(np.diff(image, axis=1)).max(axis=2) for image in (photo, flat))
    assert after[before < 0.04].mean() < 0.35 * before[before < 0.04].mean()
    assert after[before > 0.2].mean() > 0.9 * before[before > 0.2].mean()
