"""The timing study, and what lets asv run on any commit and see each kernel."""

import json
import re
from pathlib import Path

import pytest
from PIL import Image

from csfnumba._settings import PRESETS

for package in ("asv_runner", "matplotlib", "pyamg"):
    pytest.importorskip(package, reason="needs the extra 'bench'")

from asv_benchmarks import study  # noqa: E402
from asv_benchmarks.benchmarks import (  # noqa: E402
    bench_calls,
    bench_kernels,
    bench_paper,
    inputs,
    kernel_costs,
    launches,
    measure,
    skips,
)


def test_a_study_charts_every_preset_and_baseline(tmp_path):
    study.main([str(tmp_path), "--size", "160x120", "--scenes", "1"])
    written = json.loads((tmp_path / "study.json").read_text())
    assert list(written["methods"]) == [*filter(skips.has_preset, PRESETS), *study.BASELINES]
    assert {"default", "flat", "paper", "paper-fast"} < set(written["methods"])
    for figures in written["methods"].values():
        assert figures["seconds"][0] > 0
        assert 0 < figures["lmse"][0] < 0.5
    assert written["cpu"]
    assert {"python", "csfnumba", "numba"} < set(written["versions"])
    with Image.open(tmp_path / "study.png") as chart:
        assert chart.width > 500


def test_the_benchmarks_use_no_private_module():
    for path in Path(inputs.__file__).parent.glob("*.py"):
        assert not re.search(r"csfnumba[\w.]*(\.| import )_", path.read_text(encoding="utf-8")), path.name


def test_every_preset_is_timed():
    (others,) = bench_calls.Presets.params
    assert set(PRESETS) <= {"default", *others}


@pytest.mark.parametrize(
    "lacking",
    [
        lambda: measure.decomposing(inputs.photo("32x24"), "no-such-preset"),
        lambda: measure.decomposing(inputs.photo("32x24"), no_such_argument=1),
        lambda: skips.settings_or_skip(no_such_field=1),
    ],
)
def test_what_a_commit_lacks_is_skipped(lacking):
    with pytest.raises(skips.SkipNotImplemented):
        lacking()


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_each_kernel_that_runs_has_one_row(preset):
    calls = kernel_costs.preset_calls(preset, "48x36")
    with launches.recorded_launches() as launched:
        for call in calls:
            call()
    assert launched
    names = bench_kernels.kernel_names()
    for launch in launched:
        assert sum(launch.is_of(name) for name in names) == 1, launch.kernel
    if preset == "paper":
        for name, kernels in bench_paper.PASS_KERNELS.items():
            assert all(any(launch.is_of(kernel) for launch in launched) for kernel in kernels), name


def test_a_kernel_costs_the_best_times_of_its_launches_over_the_best_calibration(monkeypatch):
    repeats = [
        {"calibration": 2, "launches": [("a.b._sum", 9), ("a.c._row_sum", 6), ("a.b._sum", 1)]},
        {"calibration": 3, "launches": [("a.b._sum", 3), ("a.c._row_sum", 7), ("a.b._sum", 5)]},
    ]
    monkeypatch.setattr(kernel_costs, "in_new_process", lambda *_: repeats)
    costs = kernel_costs.kernel_costs("default", ["_sum", "c._row_sum", "_unused"])
    assert costs == {"_sum": 2, "c._row_sum": 3}
