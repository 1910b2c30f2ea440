import numba
import numpy as np
import pytest
from PIL import Image

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._method.depth import build_surface, resolve_intrinsics

KINECT = (518.8579, 519.4696, 325.5824, 253.7362)
CONSTANTS = {"max_radius": 12, "jump": 0.04, "max_slope": 12.0, "far_ratio": 1e4}


def build(depth, intrinsics=KINECT, **changes):
    return build_surface(np.asarray(depth, np.float32), intrinsics, **CONSTANTS | changes)


def rays(shape, intrinsics=KINECT):
    fx, fy, cx, cy = intrinsics
    y, x = np.indices(shape)
    return np.stack([(x - cx) / fx, (y - cy) / fy, np.ones(shape)])


def plane_depth(normal, distance, shape=(60, 80)):
    return -distance / np.tensordot(normal, rays(shape), 1)


def degrees_between(normals, truth):
    normals = np.moveaxis(normals, 0, -1).astype(float)
    return np.degrees(
        np.arctan2(np.linalg.norm(np.cross(normals, truth), axis=-1), (normals * truth).sum(-1))
    )


def kinect_millimetres(metres, seed=0):
    """Depth from a noisy disparity in eighths of a pixel."""
    eighths = 350 / metres + np.random.default_rng(seed).normal(0, 0.4, metres.shape)
    return np.round(350_000 / np.round(eighths))


def reference_point_and_normal(nearness, y, x, radius, limit):
    def link(first, second):
        larger = max(nearness[first], nearness[second], 1e-30)
        return np.clip(2 - 2 * abs(nearness[first] - nearness[second]) / larger / limit, 0, 1)

    offsets = []
    values = []
    weights = []
    for row, column in np.ndindex(nearness.shape):
        dy = row - y
        dx = column - x
        if max(abs(dy), abs(dx)) <= radius:
            links = [link((r, x), (r + 1, x)) for r in range(min(y, row), max(y, row))]
            links += [link((row, c), (row, c + 1)) for c in range(min(x, column), max(x, column))]
            weights.append(np.prod(links) * np.prod(1 - (np.array([dy, dx]) / (radius + 1)) ** 2))
            offsets.append((dx, dy, 1))
            values.append(nearness[row, column])
    design = np.array(offsets)
    weights = np.array(weights) / sum(weights)
    weighted = design.T * weights
    slope_x, slope_y, fitted = np.linalg.solve(
        weighted @ design + np.diag([1e-3, 1e-3, 0]), weighted @ values
    )

    def point(dx, dy):
        fx, fy, cx, cy = KINECT
        return np.array([(x + dx - cx) / fx, (y + dy - cy) / fy, 1]) / (fitted + slope_x * dx + slope_y * dy)

    normal = np.cross(point(0, 1) - point(0, 0), point(1, 0) - point(0, 0))
    return point(0, 0), normal / np.linalg.norm(normal)


def test_the_fit_matches_weighted_least_squares():
    rng = np.random.default_rng(0)
    depth = (2 + rng.normal(0, 0.02, (9, 21))).astype(np.float32)
    depth[:5, 12:] += 1
    depth[rng.random(depth.shape) < 0.1] = 0
    surface = build(depth, max_radius=3)
    median = np.sort(depth[depth > 0])[np.count_nonzero(depth) // 2]
    nearness = np.divide(median, depth, out=np.zeros(depth.shape), where=depth > 0)
    for y, x in np.argwhere(depth):
        point, normal = reference_point_and_normal(nearness, y, x, 3, CONSTANTS["jump"])
        np.testing.assert_allclose(surface.points[:, y, x], point, atol=1e-5)
        np.testing.assert_allclose(surface.normals[:, y, x], normal, atol=2e-3)


def test_normals_are_exact_right_up_to_jumps_and_holes():
    wall = np.array([0.6, 0, -0.8])
    board = np.array([0, -0.6, -0.8])
    on_board = np.zeros((60, 80), bool)
    on_board[15:40, 20:50] = True
    depth = np.where(on_board, plane_depth(board, 1), plane_depth(wall, 4))
    depth[30:50, 40:60] = 0
    surface = build(depth)
    errors = degrees_between(surface.normals, np.where(on_board[..., None], board, wall))
    assert errors[surface.valid].max() < 0.2


def test_normals_stand_up_to_a_sensor():
    normal = np.array([0.28, 0, -0.96])
    surface = build(kinect_millimetres(plane_depth(normal, 3.5)))
    assert np.percentile(degrees_between(surface.normals, normal), 90) < 3


def test_noiseless_depth_keeps_its_creases():
    left = np.array([0.6, 0, -0.8])
    right = np.array([-0.6, 0, -0.8])
    columns = np.arange(80) - 39.5
    surface = build(1 / (1 + 0.75 * np.abs(columns) / 500) * np.ones((60, 1)), (500, 500, 39.5, 29.5))
    assert degrees_between(surface.normals[..., :38], left).max() < 0.2
    assert degrees_between(surface.normals[..., 42:], right).max() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_the_normals_of_a_small_rendered_scene_are_recovered(seed):
    scene = render_scene(96, 128, seed)
    errors = degrees_between(build(scene.depth, scene.intrinsics).normals, scene.normals)
    assert np.percentile(errors, 75) < 2


@pytest.mark.parametrize("unit", [1e-30, 1e-3, 5, 1e30])
def test_the_unit_of_depth_changes_nothing(unit):
    depth = kinect_millimetres(render_scene(48, 64).depth)
    depth[10:20, 5:9] = 0
    expected = build(depth)
    actual = build(depth * unit)
    np.testing.assert_array_equal(actual.valid, expected.valid)
    np.testing.assert_allclose(actual.points, expected.points, atol=1e-5)
    np.testing.assert_allclose(actual.normals, expected.normals, atol=2e-3)


@pytest.mark.parametrize("sky", [1e11, np.finfo(np.float32).max, np.inf, np.nan, -1])
@pytest.mark.parametrize("sky_rows", [1, 57])
def test_sky_is_a_hole_however_much_of_it_there_is(sky, sky_rows):
    depth = plane_depth(np.array([0, -0.6, -0.8]), 2)
    depth[:sky_rows] = 0
    for actual, expected in zip(build(np.where(depth, depth, sky)), build(depth), strict=True):
        np.testing.assert_array_equal(actual, expected)


def test_a_stray_near_pixel_does_not_turn_the_scene_into_sky():
    depth = np.full((30, 30), 2.0)
    depth[0, 0] = 1e-40
    assert np.flatnonzero(~build(depth).valid).tolist() == [0]


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (5, 7), (33, 70)])
@pytest.mark.parametrize("holes", [0, 0.5, 1])
@pytest.mark.parametrize("spread", [0.01, 3])
def test_any_depth_gives_unit_normals_that_face_the_camera(shape, holes, spread):
    rng = np.random.default_rng(1)
    depth = rng.lognormal(0, spread, shape) * (rng.random(shape) >= holes)
    points, normals, valid = build(depth, resolve_intrinsics(None, shape, 60), far_ratio=1e12)
    np.testing.assert_array_equal(valid, depth > 0)
    np.testing.assert_allclose(np.linalg.norm(normals, axis=0), valid, atol=1e-5)
    assert ((points * normals).sum(axis=0)[valid] < 0).all()
    assert not points[:, ~valid].any()


def test_the_surface_is_the_same_on_one_thread():
    depth = kinect_millimetres(render_scene(48, 64).depth)
    expected = build(depth)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        np.testing.assert_equal(build(depth), expected)
    finally:
        numba.set_num_threads(threads)


def test_a_real_wall_is_flat(data):
    depth = np.asarray(Image.open(data / "rgbd/nyu_0433/depth.png"))
    surface = build(depth)
    np.testing.assert_array_equal(surface.valid, depth > 0)
    wall = surface.normals[:, 60:95, 200:430].reshape(3, -1)
    assert np.median(degrees_between(wall, wall.mean(axis=1))) < 11
