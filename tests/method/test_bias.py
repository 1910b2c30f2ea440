import numpy as np
import pytest

from csfnumba import Settings
from csfnumba._method.bias import field, votes
from csfnumba._method.bias.clusters import find_clusters, histogram_peaks
from csfnumba._method.canvas import build_canvas

COLOURS = np.array([[0, 0, 0], [0.4, 0.1, -1], [-0.3, 0.3, -0.4]])


def stripes():
    """Three materials under a ramp of light and a shadow that covers a third of each boundary."""
    canvas = build_canvas(np.ones((90, 96), bool))
    y, x = np.indices(canvas.shape)
    material = (x + 3) // 17 % 3
    shading = -0.004 * y - 1.0 * ((y > 74) & (material == 1))
    uvb = np.zeros((4, *canvas.shape), np.float32)
    uvb[:3] = COLOURS[material].transpose(2, 0, 1) + np.random.default_rng(0).normal(0, 0.005, uvb[:3].shape)
    uvb[2] += shading
    return canvas, uvb, material


def biases(canvas, uvb, material):
    levels = np.array([np.median((uvb[2] - uvb[3])[canvas.inside & (material == i)]) for i in range(3)])
    return levels - levels[0]


def test_the_field_finds_the_biases_roughly():
    """A least-squares fit takes a share of a shadow that follows a material's outline."""
    canvas, uvb, material = stripes()
    field.subtract_field(uvb, canvas, Settings())
    np.testing.assert_allclose(biases(canvas, uvb, material), COLOURS[:, 2], atol=0.15)


def test_clusters_and_votes_find_the_biases_despite_a_shadow():
    canvas, uvb, material = stripes()
    clusters = find_clusters(uvb, canvas, Settings.preset("paper"))
    assert clusters.labels.max() == 2
    votes.subtract_votes(uvb, clusters.labels, canvas, 10)
    np.testing.assert_allclose(biases(canvas, uvb, material), COLOURS[:, 2], atol=0.02)


def test_membership_is_the_normal_likelihood_of_the_nearest_category():
    canvas, uvb, material = stripes()
    clusters = find_clusters(uvb, canvas, Settings.preset("paper"))
    for i in range(3):
        members = canvas.inside & (material == i)
        assert len(np.unique(clusters.labels[members])) == 1
        offsets = uvb[:2, members].T - uvb[:2, members].mean(axis=1)
        precision = np.linalg.inv(np.cov(offsets.T) + 1e-4 * np.eye(2))
        expected = np.exp(-0.5 * np.einsum("ni,ij,nj->n", offsets, precision, offsets))
        np.testing.assert_allclose(clusters.membership[members], expected, atol=1e-3)


def test_noise_makes_no_peaks():
    random = np.random.default_rng(0)
    colours = np.vstack([random.normal(0.31, 0.01, (5000, 2)), random.uniform(-2, 2, (500, 2))])
    np.testing.assert_allclose(histogram_peaks(colours, 0.03, 0.002), [[0.315, 0.315]])
    assert len(histogram_peaks(colours, 0.03, 0)) > 50


def tents(uv, centre):
    """Each pixel's share of each node of the field."""
    offsets = uv - centre[:, None]
    u, v = (offsets / (abs(offsets) + field.HALF_WAY) + 1) * (field.NODES - 1) / 2
    nodes = np.arange(field.NODES)
    down, across = ((1 - abs(place[:, None] - nodes)).clip(0) for place in (u, v))
    return (down[:, :, None] * across[:, None]).reshape(len(u), -1)


def test_the_field_kernels_match_dense_algebra():
    random = np.random.default_rng(0)
    p, q = random.normal(0, 0.5, (2, 3, 203)).astype(np.float32)
    weights = random.random(203, np.float32)
    centre = np.array([0.1, -0.2], np.float32)
    nodes = random.normal(size=field.NODES**2)
    sums = np.zeros((2, len(nodes) + 1, len(nodes)))
    field._normal_equations(p, q, weights, centre, sums)
    design = tents(p[:2], centre) - tents(q[:2], centre)
    steps = p[2] - q[2]
    weighted = design.T * weights
    np.testing.assert_allclose(sums.sum(axis=0), np.vstack([weighted @ design, weighted @ steps]), atol=1e-4)

    uvb = np.vstack([p, q[:1]]).reshape(4, 7, 29)
    field._subtract(uvb, centre, nodes.astype(np.float32))
    np.testing.assert_allclose(uvb[3].ravel(), p[2] - tents(p[:2], centre) @ nodes, atol=1e-4)


def test_patch_medians_match_numpy():
    random = np.random.default_rng(0)
    brightness = random.random((13, 11), np.float32)
    inside = random.random((13, 11)) > 0.3
    labels = random.integers(3, size=(13, 11), dtype=np.int32)
    medians = np.full((3, 3, 4), np.nan, np.float32)
    votes._patch_medians(brightness, labels, inside, 5, medians)
    for row, column, label in np.ndindex(medians.shape):
        patch = np.s_[5 * row : 5 * row + 5, 5 * column : 5 * column + 5]
        values = brightness[patch][inside[patch] & (labels[patch] == label)]
        expected = np.median(values) if values.size else np.nan
        assert medians[row, column, label] == pytest.approx(expected, nan_ok=True)


def test_the_tree_prefers_a_well_attested_path_to_a_single_vote():
    nan = np.nan
    medians = np.array([[0, 1, nan]] * 5 + [[nan, 0, 2]] * 5 + [[0, nan, -7]])
    found = votes.tree_biases(medians)
    np.testing.assert_allclose(found - found[0], [0, 1, 3])


def test_a_blurred_border_does_not_vote():
    """Its pixels are blends. In a patch that holds little more of a material, they would be its median."""
    canvas = build_canvas(np.ones((40, 60), bool))
    x = np.indices(canvas.shape)[1] - canvas.interior[1].start
    line = np.isin(x % 10, (3, 4, 5))
    uvb = np.zeros((4, *canvas.shape), np.float32)
    uvb[2] = -0.6 * line - 0.4 * (x % 10 == 4)
    votes.subtract_votes(uvb, line.astype(np.int32), canvas, 10)
    assert np.ptp((uvb[2] - uvb[3])[canvas.interior]) == pytest.approx(1)


def test_a_few_well_lit_patches_outvote_many_dark_ones():
    found = votes.tree_biases(np.array([[-0.2, -1.2]] * 3 + [[-5, -5]] * 30))
    assert found[0] - found[1] == pytest.approx(1)
