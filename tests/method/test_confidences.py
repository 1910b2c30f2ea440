import numpy as np
import pytest
from problems import (
    assert_same_codes,
    assert_zero_where_a_pair_leaves_the_mask,
    ends,
    forward_half,
    over_junk,
    packed,
    posed,
    ragged_problem,
    unpacked,
)
from scipy import ndimage, sparse

from csfnumba import Settings
from csfnumba._method.bias.clusters import Clusters
from csfnumba._method.depth import Surface
from csfnumba._method.pairs import depth_cues, noisy_or, structure
from csfnumba._networks.pixels import depth as fitted_depth
from csfnumba._networks.pixels.confidences import (
    pixel_confidences,
)
from csfnumba._runtime.scratch import Scratch

PAPER = Settings.preset("paper")


def sigm(ratio):
    return 2 / (1 + 3.0**-ratio) - 1


@pytest.mark.parametrize(("kind", "count"), [("sample", 32), ("window", 840)])
def test_pairs_are_a_symmetric_csr_structure_within_the_window(kind, count):
    canvas, pairs, _ = ragged_problem(kind)
    p, q, inside = ends(pairs)
    assert pairs.shape == (canvas.inside.sum(), count)
    assert np.ptp(pairs.steps, axis=0).max() < 30
    np.testing.assert_array_equal(pairs.steps, -pairs.steps[::-1])
    np.testing.assert_array_equal(inside, canvas.inside.ravel()[q])
    steps = np.stack(np.subtract(np.divmod(q, canvas.shape[1]), np.divmod(p, canvas.shape[1])), axis=-1)
    assert (steps == pairs.steps).all()
    indptr = np.arange(len(p) + 1) * count
    matrix = sparse.csr_matrix((inside.ravel() * 1.0, pairs.rows[q].clip(0).ravel(), indptr), (len(p),) * 2)
    assert abs(matrix - matrix.T).max() == 0


@pytest.mark.parametrize("kind", ["sample", "window"])
def test_noisy_or_follows_table_1(kind):
    canvas, pairs, uvb = ragged_problem(kind, (9, 19))
    settings = PAPER.replace(curvature_half=1.0)
    membership = np.random.default_rng(1).random(canvas.shape, np.float32)
    problem = posed(canvas, pairs, uvb, settings, Clusters(None, membership))
    actual = over_junk(noisy_or.noisy_or_confidences, problem)

    p, q, inside = ends(pairs)
    features = noisy_or.pixel_features(uvb, membership, settings, Scratch()).reshape(5, -1)
    segments = structure.build_segments(pairs.steps, canvas.shape[1], 1)
    starts = segments.starts
    points = segments.offsets
    strongest = np.stack(
        [
            features[:3, pairs.positions[:, None] + line].max(axis=2)
            for line in np.split(points, starts[1:-1])
        ],
        -1,
    )
    spread = np.sqrt(sum(ndimage.generic_filter(plane, np.var, 3) for plane in uvb[:2])).ravel()
    u, v = uvb[:2].reshape(2, -1)
    lengths = np.hypot(*pairs.steps.T)
    lcv = sigm(np.maximum(spread[p], spread[q]) / settings.colour_variance_half)
    rc = sigm(np.hypot(u[p] - u[q], v[p] - v[q]) / settings.colour_distance_half) * strongest[0]
    ce = (1 - membership.ravel()[p] * membership.ravel()[q]) * strongest[1]
    far = lengths / np.median(lengths) / settings.image_distance_half + 0 * p
    curved = sigm(strongest[2] * lengths**2 / 2)
    expected = [
        (1 - lcv) * (1 - rc),
        (1 - lcv) * (1 - ce),
        1 - sigm(far),
        (1 - lcv) * (1 - curved) * (1 - sigm(far / 2)),
    ]
    assert_same_codes(unpacked(actual), forward_half(np.array(expected) * inside))
    assert_zero_where_a_pair_leaves_the_mask(actual, pairs)


def test_a_method_that_is_off_has_no_confidence():
    for confidence in (pixel_confidences, noisy_or.noisy_or_confidences):
        confidences = over_junk(confidence, posed(*ragged_problem(), PAPER.replace(methods=["FS", "BO"])))
        assert unpacked(confidences).any(axis=(1, 2)).tolist() == [True, False, True, False]


@pytest.mark.parametrize("settings", [Settings(), PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("lights", [0, 3])
def test_depth_cues_match_numpy(settings, lights, monkeypatch):
    canvas, pairs, _ = ragged_problem(shape=(9, 19))
    random = np.random.default_rng(0)
    valid = random.random((9, 19)) > 0.2
    points = random.uniform(1, 2, (3, 9, 19)).astype(np.float32) * valid
    normals = random.normal([[[0]], [[0]], [[-1]]], 0.2, (3, 9, 19)).astype(np.float32)
    normals *= valid / np.linalg.norm(normals, axis=0)
    renderings = 0.05 * random.random((lights, 9, 19), np.float32) * valid
    p, q, inside = ends(pairs)
    before = np.array([0.5, 0.3, 0.8, 0.6 * ("SS" in settings.methods)])[:, None, None] * inside
    confidences = forward_half(packed(before))
    bo, bob, fs, ss = unpacked(packed(before))
    for module in (depth_cues, fitted_depth):
        monkeypatch.setattr(module, "median_distance", lambda *_, relative: 0.3)
    problem = posed(canvas, pairs, None, settings)
    apply = fitted_depth.adjust_for_depth if settings.confidence == "fitted" else depth_cues.apply_depth
    apply(
        problem, confidences, depth_cues.gather_geometry(problem, Surface(points, normals, valid), renderings)
    )

    def at_ends(planes):
        placed = np.zeros((len(planes), *canvas.shape))
        placed[(..., *canvas.interior)] = planes
        placed = placed.reshape(len(planes), canvas.inside.size)
        return placed[:, p], placed[:, q]

    known = np.multiply(*at_ends(valid[None]))[0] > 0
    angle = np.arccos(np.multiply(*at_ends(normals)).sum(axis=0).clip(-1, 1)) * known
    snc = sigm(angle / settings.normal_change_half)
    se = sigm(
        known
        * abs(np.subtract(*at_ends(renderings))).sum(axis=0)
        / max(lights, 1)
        / settings.shadow_edge_half
    )
    far = np.linalg.norm(np.subtract(*at_ends(points)), axis=0) / 0.3 / settings.space_distance_half
    if settings.confidence == "fitted":
        far = known * far / np.minimum(*at_ends(points))[2].clip(1) / np.hypot(*pairs.steps.T)
        kept = 1 - (1 - fitted_depth.ACROSS_A_JUMP) * sigm(far)
        expected = kept * np.array(
            [bo + settings.crease_confidence * (1 - (1 - snc) * (1 - se)), bob, fs, ss]
        )
    else:
        far = np.where(known, far, noisy_or.image_distances(pairs, settings))
        expected = np.array(
            [bo, bob, fs * (1 - snc) * (1 - se) * (1 - sigm(far)), ss * (1 - se) * (1 - sigm(far / 2))]
        )
    assert_same_codes(unpacked(confidences), forward_half(expected * inside))
    assert_zero_where_a_pair_leaves_the_mask(confidences, pairs)


def test_the_features_along_a_line_match_scipy():
    _, _, uvb = ragged_problem()
    features = noisy_or.pixel_features(uvb, 1.0, PAPER, Scratch())
    planes = uvb[2], ndimage.median_filter(uvb[3], 3)
    brightness, shifted = (ndimage.gaussian_filter(x, 1, mode="nearest", truncate=3) for x in planes)
    steps = [np.sqrt(2 * np.pi) * np.hypot(*np.gradient(x)) / 0.1 for x in (brightness, shifted)]
    bends = np.array([np.gradient(slope) for slope in np.gradient(brightness)])
    expected = np.array([*map(sigm, steps), np.linalg.norm(bends, axis=(0, 1)) / 0.02])
    np.testing.assert_allclose(features[:3, 2:-2, 2:-2], expected[:, 2:-2, 2:-2], atol=1e-3)
