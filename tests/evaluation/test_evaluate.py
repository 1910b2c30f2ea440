import json
import shutil
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from PIL import Image

import csfnumba
from csfnumba import evaluation
from csfnumba._settings import resolve
from csfnumba.evaluation import _contact_sheet, _runner, evaluate
from csfnumba.evaluation._ablations import ablate

LAYER_METRICS = ["lmse", "almse", "mse", "correlation"]


@pytest.fixture
def idle_engine(monkeypatch):
    """Put a method that finds no shading in the engine's place. Gives the options of each decomposition."""
    calls = []

    def decompose(image, **options):
        calls.append(options)
        return SimpleNamespace(reflectance=image, shading=np.ones_like(image), timings={"fusion": 1.0})

    monkeypatch.setattr(_runner, "decompose", decompose)
    monkeypatch.setattr(_runner, "remove_shadows", lambda image, **_: image)
    return calls


def test_the_public_names():
    assert set(evaluation.__all__) == {"Report", "evaluate", "whdr", *LAYER_METRICS}


def test_mit_scores_are_the_mean_over_both_layers(sets, scenes):
    scene = scenes["11"]
    mask = np.indices(scene.depth.shape)[0] >= 5
    result = csfnumba.decompose(scene.image, mask=mask, encoding="linear")
    layers = [(scene.reflectance, result.reflectance), (scene.shading, result.shading)]
    expected = {
        metric: np.mean([getattr(evaluation, metric)(*layer, mask) for layer in layers])
        for metric in LAYER_METRICS
    }
    assert evaluate("mit", sets / "mit").cases["11"] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("name", "metrics"),
    [
        ("iiw", ["whdr"]),
        ("shadow", ["left", "error_ratio", "harm"]),
        ("sintel", LAYER_METRICS),
        ("everyday", ["split", "merged", "wrong"]),
        ("relit", ["left", "kept"]),
        ("documents", ["error_ratio"]),
    ],
)
def test_the_engine_runs_on_each_set(sets, name, metrics):
    report = evaluate(name, sets / name, depth=name == "sintel")
    assert list(report.mean) == metrics
    assert np.isfinite(list(report.mean.values())).all()
    assert bool(report.stage_seconds) == (name != "documents")  # Its pages are not decomposed.


def test_doing_nothing_leaves_all_of_a_shadow_and_does_no_harm(sets, idle_engine):
    assert evaluate("shadow", sets / "shadow").mean == pytest.approx({"left": 1, "error_ratio": 1, "harm": 0})


@pytest.mark.parametrize(("name", "figure"), [("relit", "left"), ("documents", "error_ratio")])
def test_doing_nothing_scores_one(sets, idle_engine, name, figure):
    report = evaluate(name, sets / name, contact_sheet=sets / "sheet.png")
    assert report.mean[figure] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("shadow", "free.jpg", "shadow.jpg"),
        ("documents", "free.png", "shadow.bmp"),
        ("relit", "light-00.png", "light-01.png"),
    ],
)
def test_a_case_that_cannot_be_scored_is_named(sets, idle_engine, name, first, second):
    shutil.copy(sets / name / "11" / first, sets / name / "11" / second)
    with pytest.raises(ValueError, match=r"11: the (two )?photos are the same"):
        evaluate(name, sets / name)


@pytest.mark.parametrize("depth", [False, True])
def test_options_reach_the_engine(sets, idle_engine, depth):
    report = evaluate(
        "sintel", sets / "sintel", preset="paper", ablation="without-fs", depth=depth, threads=1
    )
    assert report.settings == resolve("paper").replace(methods=("BO", "BOB", "SS"))
    for options in idle_engine:
        assert (options["preset"], options["threads"], options["encoding"]) == (report.settings, 1, "linear")
        assert ("depth" in options) == ("intrinsics" in options) == depth


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("without-bo", {"methods": ("BOB", "FS", "SS")}),
        ("without-bob", {"methods": ("BO", "FS", "SS")}),
        ("without-fs", {"methods": ("BO", "BOB", "SS")}),
        ("without-ss", {"methods": ("BO", "BOB", "FS")}),
        ("white-direction", {"direction": "white"}),
        ("equal-weights", {"equal_weights": True}),
        ("single-embedding", {"rounds": 1}),
    ],
)
def test_an_ablation_changes_one_setting(name, change):
    assert ablate(resolve("paper"), name) == resolve("paper").replace(**change)


def test_an_ablation_with_nothing_to_take_away_is_refused():
    with pytest.raises(ValueError, match="changes nothing"):
        ablate(resolve("paper").replace(rounds=1), "single-embedding")


def test_a_case_that_compiled_a_kernel_is_timed_again(sets, idle_engine, monkeypatch):
    idle = _runner.decompose
    late_kernel = numba.njit(lambda: 0)

    def decompose(image, **options):
        result = idle(image, **options)
        if "mask" in options and not late_kernel.signatures:
            late_kernel()
            result.timings["fusion"] = 100.0
        return result

    monkeypatch.setattr(_runner, "decompose", decompose)
    assert evaluate("mit", sets / "mit").stage_seconds == {"fusion": 2.0}
    assert sum("mask" in options for options in idle_engine) == 3


def test_progress_counts_cases_and_nothing_is_printed(sets, idle_engine, capsys):
    steps = []
    evaluate("iiw", str(sets / "iiw"), progress=lambda *step: steps.append(step))
    assert steps == [(0, 2), (1, 2), (2, 2)]
    assert capsys.readouterr() == ("", "")


def test_json_holds_the_scores_and_what_made_them(sets, idle_engine):
    report = evaluate("mit", sets / "mit", ablation="white-direction", threads=1)
    document = json.loads(report.to_json())
    cases = document.pop("cases")
    seconds = document.pop("seconds")
    assert document.pop("mean")["lmse"] == pytest.approx((cases["10"]["lmse"] + cases["11"]["lmse"]) / 2)
    assert document.pop("settings") == json.loads(json.dumps(report.settings.to_dict()))
    assert document.pop("versions")["numba"] == numba.__version__
    assert document == {
        "format_version": 1,
        "set": "mit",
        "ablation": "white-direction",
        "depth": False,
        "threads": 1,
    }
    assert seconds["stages"] == {"fusion": 2.0}
    assert seconds["total"] == pytest.approx(sum(case["decompose"] for case in seconds["cases"].values()))


def test_the_table_has_a_line_a_case_and_the_means():
    report = evaluation.Report(
        name="iiw",
        cases={"54": {"whdr": 0.1}, "118495": {"whdr": 0.25}},
        settings=resolve("default"),
        ablation=None,
        depth=False,
        threads=1,
        versions={},
        seconds={"54": {"decompose": 1.0}, "118495": {"decompose": 12.0}},
        stage_seconds={},
    )
    assert report.to_table().splitlines() == [
        "iiw          whdr  seconds",
        "54         0.1000     1.00",
        "118495     0.2500    12.00",
        "mean of 2  0.1750     6.50",
    ]


@pytest.mark.parametrize("name", ["mit", "iiw", "shadow", "sintel", "albedo"])
def test_the_contact_sheet_has_a_row_a_case_up_to_its_limit(sets, idle_engine, monkeypatch, name):
    evaluate(name, sets / name, contact_sheet=sets / "both.png")
    monkeypatch.setattr(_contact_sheet, "_MOST_ROWS", 1)
    evaluate(name, sets / name, contact_sheet=sets / "first.png")
    both, first = (np.asarray(Image.open(sets / file)) for file in ("both.png", "first.png"))
    top, bottom = np.split(both, 2)
    assert np.array_equal(top, first)
    assert np.mean(top[:, :240] != bottom[:, :240]) > 0.5


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"name": "nyu"}, ValueError, "choose from mit, iiw, shadow, sintel"),
        ({"ablation": "no-bo"}, ValueError, "choose from without-bo"),
        ({"depth": True}, ValueError, "iiw has no depth maps"),
        ({"contact_sheet": "sheet.pdf"}, ValueError, r"ends in \.png"),
        ({"contact_sheet": "absent/sheet.png"}, FileNotFoundError, "no folder absent"),
        ({"contact_sheet": "iiw/10.png"}, ValueError, "would overwrite"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(sets, idle_engine, monkeypatch, options, error, message):
    monkeypatch.chdir(sets)
    with pytest.raises(error, match=message):
        evaluate(**{"name": "iiw", "folder": "iiw", **options})
    assert idle_engine == []
