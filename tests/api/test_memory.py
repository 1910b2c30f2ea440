import tracemalloc

import numpy as np
import pytest

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose
from csfnumba._api import memory
from csfnumba._cli import main
from csfnumba._files import encode_png
from csfnumba._runtime import scratch
from csfnumba._runtime.machine import available_memory, usable_cores
from tests.extras import needs_best


def system(folder, groups, files):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/pod/box\n", {"pod/cpu.max": "50000 100000\n", "pod/box/cpu.max": "max 100000\n"}, 1),
        (
            "3:cpu,cpuacct:/docker/1\n",
            {"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"},
            4,
        ),
        ("3:cpu,cpuacct:/\n", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ("", {}, 64),
    ],
)
def test_a_cpu_quota_caps_the_cores(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert usable_cores(system(tmp_path, groups, files)) == cores


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/a\n",
            {"a/memory.max": "900", "a/memory.current": "500", "a/memory.stat": "anon 4\ninactive_file 100"},
        ),
        (
            "0::/\n",
            {
                "memory.max": "900",
                "memory.current": "890",
                "memory.stat": "inactive_file 90\nactive_file 400",
            },
        ),
        (
            "5:memory:/\n",
            {
                "memory/memory.limit_in_bytes": "900",
                "memory/memory.usage_in_bytes": "890",
                "memory/memory.stat": "active_file 1\ntotal_inactive_file 90\ntotal_active_file 400",
            },
        ),
        ("5:memory:/a\n", {"memory/memory.limit_in_bytes": "800", "memory/memory.usage_in_bytes": "300"}),
    ],
)
def test_a_containers_limit_caps_the_memory(tmp_path, groups, files):
    assert available_memory(system(tmp_path, groups, files)) == 500


@pytest.mark.parametrize(
    ("size", "settings", "with_depth"),
    [
        ((240, 320), Settings(), False),
        ((480, 640), Settings(), False),
        ((240, 320), Settings(scene=False), False),
        ((240, 320), Settings(smoothing=True), True),
        ((900, 1200), Settings(working_pixels=20_000), False),
        ((2, 3000), Settings(), False),
        ((60, 80), Settings.preset("paper"), False),
        ((240, 320), Settings.preset("paper-fast"), False),
        pytest.param((150, 200), Settings.preset("best"), False, marks=needs_best),
        pytest.param((240, 320), Settings.preset("best"), True, marks=needs_best),
    ],
)
def test_the_estimate_is_a_little_above_the_real_peak(size, settings, with_depth):
    scene = render_scene(*size)
    options = {"encoding": "linear", "preset": settings, "depth": scene.depth if with_depth else None}
    decompose(scene.image, **options)
    scratch._spare.clear()
    tracemalloc.start()
    decompose(scene.image, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1 <= memory.estimate_memory(np.ones(size, bool), with_depth, settings) / peak < 1.6


def test_a_job_that_cannot_fit_is_refused_at_once_with_the_way_out(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 4_000_000_000)
    stages = []
    with pytest.raises(
        ValueError, match=r"4000x3000 .* about \d+\.\d+ GB.* 4.00 GB .* working_pixels=500000"
    ):
        decompose(
            np.zeros((3000, 4000), np.uint8), preset="paper", progress=lambda stage, _: stages.append(stage)
        )
    assert stages == ["input"]


def test_a_file_that_cannot_fit_is_refused_before_it_is_decoded(monkeypatch, tmp_path, capsys):
    path = tmp_path / "small.png"
    path.write_bytes(encode_png(np.zeros((1000, 2000), np.uint8)))
    monkeypatch.setattr(memory, "available_memory", lambda: 10_000_000)
    monkeypatch.setattr("imagecodecs.png_decode", None)
    with pytest.raises(MemoryError, match="2000x1000"):
        decompose(path)
    assert main(["remove-shadows", str(path), "-o", str(tmp_path)]) == 1
    assert "2000x1000 image needs" in capsys.readouterr().err
