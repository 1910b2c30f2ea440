import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from graphs import assert_canonical
from threadpoolctl import threadpool_info

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose, engine
from csfnumba._api import memory
from csfnumba._api.engine import inputs

pytestmark = pytest.mark.filterwarnings("error")

PAPER = Settings.preset("paper")
FAST = Settings.preset("paper-fast")
EVERY_ROUND = PAPER.replace(min_density=0)
METHODS = ["BO", "BOB", "FS", "SS"]
SCENE = render_scene(36, 48, seed=1, noise=0.002)
TINY = SCENE.image[::2, ::2]


def mask_in_pieces():
    """Two parts and a lone pixel, each beyond the others' windows."""
    mask = np.zeros((36, 48), bool)
    mask[2:, 1:16] = mask[:18, 32:] = mask[35, 47] = True
    mask[9, 5] = False
    return mask


def run_rounds(problem, rounds=2):
    shading = None
    for _ in range(rounds):
        orders, weights = problem.select(shading)
        shading = engine.angular_embedding(orders, weights, start=shading)
    return shading


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one.indptr, other.indptr)
        np.testing.assert_array_equal(one.indices, other.indices)
        np.testing.assert_array_equal(one.data, other.data)


def test_only_three_names_are_public_and_the_package_does_not_import_them():
    assert [name for name in vars(engine) if not name.startswith("_")] == engine.__all__
    assert engine.__all__ == ["angular_embedding", "laplacian", "prepare"]
    code = "import sys, csfnumba; sys.exit(any('.engine' in m or 'sparse_graph' in m for m in sys.modules))"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        (PAPER, {}),
        (PAPER, {"mask": mask_in_pieces()}),
        (PAPER, {"depth": SCENE.depth, "intrinsics": SCENE.intrinsics}),
        (FAST, {}),
        (FAST.replace(working_pixels=900, smoothing=True), {"mask": mask_in_pieces()}),
        (Settings(scene=False), {"depth": SCENE.depth}),
    ],
)
def test_the_loop_gives_what_decompose_gives(settings, options):
    options = {"encoding": "linear", "preset": settings, **options}
    expected = decompose(SCENE.image, **options)
    problem = engine.prepare(SCENE.image, **options)
    result = problem.layers(run_rounds(problem, settings.rounds))
    inside = options.get("mask", np.ones((36, 48), bool))
    logs = np.log(expected.shading[inside])
    assert np.sqrt(np.mean((np.log(result.shading[inside]) - logs) ** 2)) < 0.05 * logs.std()
    np.testing.assert_allclose(result.reflectance * result.shading, SCENE.image, rtol=1e-5)
    np.testing.assert_array_equal(problem.direction, expected.direction)
    assert result.settings == settings


def test_paper_fast_differs_from_decompose_only_by_the_tolerances_of_that(monkeypatch):
    monkeypatch.setattr("csfnumba._method.fusion.embedding._ROUGH_TOLERANCE", 1e-5)
    options = {"encoding": "linear", "mask": mask_in_pieces(), "depth": SCENE.depth}
    options["preset"] = FAST.replace(refinement_tolerance=1e-5)
    logs = np.log(decompose(SCENE.image, **options).shading)
    problem = engine.prepare(SCENE.image, **options)
    assert np.std(np.log(problem.layers(run_rounds(problem, 3)).shading) - logs) < 0.01 * logs.std()


@pytest.mark.parametrize(("min_density", "rounds_run"), [(0, 5), (0.45, 3), (1, 1)])
def test_later_rounds_and_the_stop_at_a_sparse_one_are_those_of_decompose(
    min_density, rounds_run, monkeypatch
):
    # `decompose` embeds all but its last round only roughly, which would add up over five.
    monkeypatch.setattr("csfnumba._method.fusion.embedding._ROUGH_TOLERANCE", 1e-5)
    options = {"encoding": "linear", "preset": PAPER.replace(rounds=5, min_density=min_density)}
    expected = decompose(TINY, **options)
    assert len(expected._trace.rounds) == rounds_run
    problem = engine.prepare(TINY, **options)
    logs = np.log(expected.shading)
    assert np.std(np.log(problem.layers(run_rounds(problem, 5)).shading) - logs) < 0.01 * logs.std()


def test_an_interrupted_round_leaves_no_trace(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    problem = engine.prepare(TINY, preset=EVERY_ROUND)
    untouched = engine.prepare(TINY, preset=EVERY_ROUND)
    shading = run_rounds(problem)
    run_rounds(untouched)
    with monkeypatch.context() as patch:
        patch.setattr("csfnumba._method.fusion.lagrangian.LagrangianSelection.too_sparse", interrupt)
        with pytest.raises(KeyboardInterrupt):
            problem.select(-shading)
    assert_same(problem.select(shading), untouched.select(shading))


def test_the_orders_are_equations_8_to_11_on_every_pair_of_the_window():
    mask = mask_in_pieces()
    problem = engine.prepare(SCENE.image, mask=mask, encoding="linear")
    np.testing.assert_array_equal(problem.pixels, np.argwhere(mask))
    assert not problem.uvb[~mask].any()
    brightness = problem.uvb[mask][:, 2]
    logs = np.log(SCENE.image[mask] + PAPER.black_level * np.percentile(SCENE.image[mask].mean(axis=1), 99))
    assert np.std(brightness - logs @ problem.direction) < 0.01

    steps = problem.pixels[None] - problem.pixels[:, None]
    p, q = np.nonzero(steps.any(axis=2) & (abs(steps).max(axis=2) <= 14))
    orders = {method: problem.orders(method) for method in METHODS}
    confidences = {method: problem.confidences(method) for method in METHODS}
    for matrix in [*orders.values(), *confidences.values()]:
        assert_canonical(matrix)
        np.testing.assert_array_equal(matrix.tocoo().row, p)
        np.testing.assert_array_equal(matrix.indices, q)
    np.testing.assert_array_equal(orders["BO"].data, brightness[p] - brightness[q])
    assert (orders["BOB"] + orders["BOB"].T).nnz == 0
    assert (orders["BOB"] != orders["BO"]).nnz > 0
    assert not orders["FS"].data.any()
    row = orders["SS"][[200]]
    _, (squared_error,), *_ = np.linalg.lstsq(steps[200, row.indices], row.data, rcond=None)
    assert squared_error < 1e-9 * row.data @ row.data  # Linear in the step.
    for matrix in confidences.values():
        assert (matrix != matrix.T).nnz == 0
        assert 0 < matrix.data.min() < matrix.data.max() <= 1


def test_the_first_round_takes_the_most_confident_method():
    problem = engine.prepare(TINY, preset="paper-fast")
    confidences = np.array([problem.confidences(method).toarray() for method in METHODS])
    estimates = np.array([problem.orders(method).toarray() for method in METHODS])
    chosen = np.take_along_axis(estimates, confidences.argmax(axis=0)[None], axis=0)[0]
    orders, weights = problem.select()
    np.testing.assert_allclose(weights.toarray()[:-1, :-1], confidences.max(axis=0), atol=1e-6)
    np.testing.assert_allclose(orders.toarray()[:-1, :-1], (chosen - chosen.T) / 2, atol=1e-5)


def test_every_round_stores_just_its_weighted_pairs_in_exact_symmetry():
    problem = engine.prepare(TINY, mask=mask_in_pieces()[::2, ::2], preset=EVERY_ROUND)
    window = problem.confidences("FS") > 0
    shading = None
    for _ in range(13):  # The ridge would reach zero in round 10.
        orders, weights = problem.select(shading)
        assert_canonical(orders)
        assert_canonical(weights)
        np.testing.assert_array_equal(orders.indptr, weights.indptr)
        np.testing.assert_array_equal(orders.indices, weights.indices)
        assert (orders + orders.T).nnz == (weights - weights.T).nnz == 0
        assert weights.data.min() > 0
        assert weights[[-1]].nnz == len(problem.pixels)
        assert (weights[:-1, :-1] * window).nnz == weights[:-1, :-1].nnz
        shading = engine.angular_embedding(orders, weights, start=shading)
    assert 0 < weights[:-1, :-1].nnz < window.nnz


def test_none_starts_again_and_a_first_call_may_have_a_shading():
    problem = engine.prepare(TINY)
    first = problem.select()
    shading = engine.angular_embedding(*first)
    second = problem.select(shading)
    assert (problem.select(shading)[1] != second[1]).nnz > 0
    assert_same(problem.select(None), first)
    assert_same(problem.select(shading[:-1]), second)
    assert_same(engine.prepare(TINY).select(shading), second)


@pytest.mark.parametrize("preset", ["paper", EVERY_ROUND, FAST.replace(min_density=0)])
@pytest.mark.parametrize("spread", [0, 1, 1000])
def test_any_shading_gives_a_graph_and_layers(preset, spread):
    problem = engine.prepare(TINY[:8, :9], encoding="linear", preset=preset)
    shading = spread * np.random.default_rng(0).random(72)
    assert np.isfinite(engine.angular_embedding(*problem.select(shading))).all()
    result = problem.layers(shading)
    np.testing.assert_allclose(result.reflectance * result.shading, TINY[:8, :9], rtol=1e-5)


def test_a_wrong_shading_is_refused_and_uses_up_no_round():
    problem = engine.prepare(TINY, preset="paper-fast")
    shading = engine.angular_embedding(*problem.select())
    for wrong, message in [
        (shading[:-2], r"shape \(433,\) or \(432,\), not \(431,\)"),
        (shading[:-1].reshape(18, 24), r"not \(18, 24\)"),
        (shading * np.nan, r"shading\[0\] is nan"),
        (shading * 1j, "real numbers"),
        (shading * 1e30, "logarithm"),
    ]:
        for method in (problem.select, problem.layers):
            with pytest.raises(ValueError, match=message):
                method(wrong)
    with pytest.raises(ValueError, match="not NoneType"):
        problem.layers(None)
    assert_same(problem.select(shading), engine.prepare(TINY, preset="paper-fast").select(shading))


@pytest.mark.parametrize("settings", [FAST, FAST.replace(working_pixels=100)])
def test_layers_can_be_asked_for_again_and_are_a_whole_result(settings, tmp_path):
    problem = engine.prepare(TINY, preset=settings)
    assert problem.uvb[..., 0].size == len(problem.pixels) <= settings.working_pixels
    shading = problem.uvb[..., 2].ravel().astype(float)
    first = problem.layers(shading)
    kept = first.reflectance.copy()
    first.reflectance[:] = 0
    again = problem.layers(shading + 1e6)
    np.testing.assert_allclose(again.reflectance, kept, rtol=1e-5)
    assert again.reflectance.shape == TINY.shape
    again.save(tmp_path)
    again.plot_diagnostics()
    decompose(TINY, like=again)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 1)])
def test_the_smallest_photos(shape):
    problem = engine.prepare(np.full((*shape, 3), 0.5))
    assert problem.orders("BO").shape == (len(problem.pixels),) * 2
    np.testing.assert_allclose(problem.layers(run_rounds(problem)).shading, 1, atol=1e-3)


def test_nothing_that_it_gives_is_shared():
    image = TINY.copy()
    problem = engine.prepare(image, encoding="linear")
    matrices = [*problem.select(), *problem.select(), problem.orders("BO"), problem.confidences("BO")]
    matrices.append(engine.laplacian(*matrices[:2]))
    arrays = [array for each in matrices for array in (each.data, each.indices, each.indptr)]
    arrays += [problem.pixels, problem.uvb, problem.direction, image]
    assert not any(np.may_share_memory(*pair) for pair in itertools.combinations(arrays, 2))
    for array in arrays:
        array[:] = 0
    untouched = engine.prepare(TINY, encoding="linear")
    assert_same(problem.select(), untouched.select())
    assert_same([problem.orders("BO")], [untouched.orders("BO")])
    shading = run_rounds(untouched)
    np.testing.assert_array_equal(problem.layers(shading).reflectance, untouched.layers(shading).reflectance)


def test_other_photos_calls_and_threads_in_between_change_nothing():
    expected = run_rounds(engine.prepare(TINY, threads=1))
    first = engine.prepare(TINY)
    second = engine.prepare(TINY[::-1])
    shading = engine.angular_embedding(*first.select())
    decompose(TINY[:, ::-1], preset="paper")
    second.select()
    np.testing.assert_array_equal(engine.angular_embedding(*first.select(shading), start=shading), expected)

    blas = threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        own = [pool.submit(lambda: run_rounds(engine.prepare(TINY))) for _ in range(2)]
        shared = [pool.submit(first.select) for _ in range(4)]
    for future in own:
        np.testing.assert_array_equal(future.result(), expected)
    for future in shared:
        assert_same(future.result(), first.select())
    assert threadpool_info() == blas


def test_int64_indices_give_the_same(monkeypatch):
    problem = engine.prepare(TINY, preset="paper-fast")
    narrow = [*problem.select(), problem.orders("SS")]
    narrow.append(engine.laplacian(*narrow[:2]))
    shading = engine.angular_embedding(*narrow[:2])
    monkeypatch.setattr("csfnumba._method.pairs.structure._MOST_INT32", 100)
    problem = engine.prepare(TINY, preset="paper-fast")
    wide = [*problem.select(), problem.orders("SS")]
    wide.append(engine.laplacian(*wide[:2]))
    assert {matrix.indices.dtype for matrix in wide} == {np.dtype(np.int64)}
    assert_same(wide, narrow)
    np.testing.assert_allclose(engine.angular_embedding(*wide[:2]), shading, atol=1e-9)


@pytest.mark.parametrize(
    ("preset", "message"),
    [
        ("default", "preset 'default' fuses on a coarse grid"),
        ("flat", "preset 'flat' fuses on a coarse grid"),
        (PAPER.replace(scene=True), "scene=True fuses on a coarse grid"),
        (PAPER.replace(wrap=True), "wrap=True"),
        ("papre", "not 'papre'"),
    ],
)
def test_a_preset_without_these_stages_is_refused_by_name(preset, message):
    with pytest.raises(ValueError, match=message):
        engine.prepare(TINY, preset=preset)


@pytest.mark.parametrize("method", ["SS", "bo", 0, None, ["BO"]])
def test_a_method_that_is_unknown_or_off_is_refused(method):
    problem = engine.prepare(TINY, preset=FAST.replace(methods=["BO", "FS"]))
    for matrix in (problem.orders, problem.confidences):
        with pytest.raises(ValueError, match="methods, 'BO', 'FS', not"):
            matrix(method)


def test_the_first_selection_needs_room_for_its_own_graph_too(monkeypatch):
    selected = engine.prepare(TINY)
    _, weights = selected.select()
    both_matrices = 2 * (weights.data.nbytes + weights.indices.nbytes)
    monkeypatch.setattr(inputs, "available_memory", lambda: 1.1 * both_matrices)
    selected.select()
    with pytest.raises(MemoryError):
        engine.prepare(TINY).select()


def test_what_cannot_fit_is_refused_first(monkeypatch):
    problem = engine.prepare(TINY)
    one = problem.orders("BO")
    monkeypatch.setattr(inputs, "available_memory", lambda: 1.1 * (one.data.nbytes + one.indices.nbytes))
    problem.confidences("BO")
    with pytest.raises(MemoryError, match="paper-fast"):
        problem.select()
    monkeypatch.setattr(inputs, "available_memory", lambda: 0.9 * (one.data.nbytes + one.indices.nbytes))
    with pytest.raises(MemoryError):
        problem.orders("FS")
    monkeypatch.setattr(memory, "available_memory", lambda: 4_000_000_000)
    with pytest.raises(MemoryError, match="4000x3000"):
        engine.prepare(np.zeros((3000, 4000), np.uint8))
