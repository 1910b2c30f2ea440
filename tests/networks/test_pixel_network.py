import numpy as np
import pytest
from problems import (
    assert_same_codes,
    assert_zero_where_a_pair_leaves_the_mask,
    over_junk,
    posed,
    ragged_problem,
    unpacked,
)
from scipy import ndimage

from csfnumba import Settings
from csfnumba._method.pairs import schedule
from csfnumba._networks.pixels import cues
from csfnumba._networks.pixels.confidences import (
    LEAST_CONFIDENCE,
    guided_confidences,
    pixel_confidences,
)
from csfnumba._networks.pixels.inputs import guided_context, unguided_context
from csfnumba._networks.weights import shipped_weights
from csfnumba._runtime.scratch import Scratch
from csfnumba._training.pixel_network import ForwardPass, pair_inputs


def test_cues_match_scipy():
    uvb = np.pad(ragged_problem(shape=(3, 250))[2], ((0, 0), (0, 0), (8, 8)), "edge")

    def blurred(plane, sigma):
        return ndimage.gaussian_filter(plane.astype(float), sigma, mode="nearest", truncate=3)

    def slopes(plane):
        across = np.gradient(plane, axis=1)
        return np.array([across, np.gradient(np.pad(plane, ((1, 1), (0, 0)), "edge"), axis=0)[1:-1]])

    def softsign(value, half):
        return value / (abs(value) + half)

    def moment(first, second):
        return blurred((first * second).sum(axis=0), 2)

    u, v, b, s = (slopes(blurred(plane, 0.7)) for plane in uvb)
    edge, shifted, wide = (np.hypot(*slopes(plane)) for plane in (uvb[2], uvb[3], blurred(uvb[2], 2)))
    colour = np.sqrt((u**2 + v**2).sum(axis=0))
    detail = uvb[2] - blurred(uvb[2], 2)
    energy = moment(b, b) + 2e-4
    unexplained = moment(s, s) + 2e-4
    uu = moment(u, u) + 2e-5
    vv = moment(v, v) + 2e-5
    uv = moment(u, v)
    ub = moment(u, b)
    vb = moment(v, b)
    expected = {
        cues.EDGE: softsign(edge, 0.35) - 0.5,
        cues.COLOUR_EDGE: softsign(colour, 0.04) - 0.5,
        cues.SHARPNESS: 2 * edge / (edge + 2 * wide + 0.06) - 1,
        cues.SHIFTED_EDGE: softsign(shifted, 0.2) - 0.5,
        cues.SMOOTH_GRADIENT: 3 * blurred(softsign(wide, 0.03), 12) - 1.5,
        cues.COLOUR_TEXTURE: 2 * softsign(blurred(colour, 5), 0.03) - 1,
        cues.EDGE_DENSITY: 2 * blurred(softsign(edge, 0.08), 3) - 1,
        cues.SKEW: 4 * blurred(softsign(detail, 0.1), 3),
        cues.COLOUR_FIT: (vv * ub**2 - 2 * uv * ub * vb + uu * vb**2) / (1.001 * uu * vv - uv**2) / energy
        - 0.5,
        cues.UNEXPLAINED: unexplained / (unexplained + energy) - 0.5,
        cues.COHERENCE: np.hypot(blurred(b[0] ** 2 - b[1] ** 2, 2), blurred(2 * b[0] * b[1], 2)) / energy
        - 0.5,
        cues.DETAIL: softsign(detail, 0.3),
        cues.CONTRAST: softsign(uvb[2] - 3**0.5 * np.log(blurred(np.exp(uvb[2] / 3**0.5), 5)), 0.8),
    }
    expected = np.array([expected[cue] for cue in range(cues.CUES)])
    np.testing.assert_allclose(cues.pixel_cues(uvb, Scratch())[..., 1:-1], expected[..., 1:-1], atol=1e-4)


@pytest.mark.parametrize("band_pairs", [1 << 24, 3000])
@pytest.mark.parametrize("guided", [False, True])
def test_fitted_confidences_match_the_numpy_model(band_pairs, guided, monkeypatch):
    monkeypatch.setattr(schedule, "BAND_PAIRS", band_pairs)
    canvas, pairs, uvb = ragged_problem()
    planes = ragged_problem(seed=1)[2][1:] if guided else cues.pixel_cues(uvb, Scratch())
    weights = shipped_weights("guided" if guided else "pixels")
    problem = posed(canvas, pairs, uvb, Settings(bob_preference=0.5))
    if guided:
        context = guided_context(planes[0], planes[1:])
        actual = over_junk(lambda problem: guided_confidences(problem, planes[0], planes[1:]), problem)
    else:
        context = unguided_context(planes)
        actual = over_junk(pixel_confidences, problem)
    assert_zero_where_a_pair_leaves_the_mask(actual, pairs)
    for column, k in enumerate(range(pairs.shape[1] // 2, pairs.shape[1])):
        rows = np.flatnonzero(actual[:, column])
        network = ForwardPass(weights, pair_inputs(problem, context, rows, k), bob_preference=0.5)
        expected = network.confidences + LEAST_CONFIDENCE
        assert_same_codes(unpacked(actual[rows, column])[:3], expected)
