import pkgutil
import subprocess
import sys
from unittest import mock

import numba
import numpy as np
import pytest
from numba.core import event

import csfnumba
from csfnumba import Settings
from csfnumba._api import compile_ahead
from csfnumba._api.compile_ahead import EVERYTHING, Compilers, compiling_ahead, group_of, listed_signatures
from csfnumba._method.fusion import refine
from csfnumba._runtime import kernel
from csfnumba._runtime.compile import on_missing_kernel
from csfnumba._runtime.signatures import compile_signature, qualified_name
from csfnumba._settings import PRESETS
from tests.extras import needs_best
from tests.runtime import list_signatures

LISTED = refine._next_direction  # The quickest to compile.


@needs_best
def test_the_listed_signatures_are_those_that_run():
    assert list_signatures.PATH.read_text() == list_signatures.listing(), "Run tests.runtime.list_signatures."
    with event.install_recorder("numba:compile") as recorder:
        for signature in listed_signatures(EVERYTHING):
            dispatcher = pkgutil.resolve_name(signature[0]).build(True)
            before = dispatcher.signatures
            compile_signature(signature)
            assert dispatcher.signatures == before
    assert not recorder.buffer


def test_settings_take_the_kernels_of_the_nearest_preset():
    for name, preset in PRESETS.items():
        assert group_of(preset) == group_of(preset.replace(max_iterations=7)) == name


@pytest.fixture
def started(monkeypatch):
    """The processes that were started, by their shares. Each only sleeps."""
    processes = {}

    def start(*share):
        assert share not in processes
        processes[share] = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        return processes[share]

    monkeypatch.setattr(compile_ahead, "_start_process", start)
    monkeypatch.setattr(compile_ahead, "available_memory", lambda: 10**10)
    return processes


@pytest.fixture
def miss(tmp_path):
    return lambda function=LISTED: on_missing_kernel.get()(function, tmp_path)


def test_processes_start_once_and_end_with_the_block_even_if_it_fails(started, miss):
    with pytest.raises(KeyboardInterrupt), compiling_ahead(Settings(), 3):  # noqa: PT012
        miss(group_of)  # None of the call's usual kernels.
        assert not started
        with compiling_ahead(None, 8):
            miss()
        miss()
        raise KeyboardInterrupt
    assert list(started) == [("default", 0, 2), ("default", 1, 2)]
    assert all(process.returncode for process in started.values())
    assert on_missing_kernel.get() is None


def test_only_one_call_at_a_time_has_processes_for_a_cache(started, tmp_path):
    with Compilers(Settings(), 2) as first, Compilers(None, 2) as second:
        first.on_miss(LISTED, tmp_path)
        second.on_miss(LISTED, tmp_path)
    assert len(started) == 1
    with Compilers(None, 2) as later:
        later.on_miss(LISTED, tmp_path)
    assert len(started) == 2


@pytest.mark.parametrize(
    ("threads", "change"),
    [
        (1, None),
        (2, (sys, "frozen", True)),
        (2, (sys, "executable", "/usr/bin/uwsgi")),
        (2, (sys, "executable", None)),
        (2, (compile_ahead, "available_memory", lambda: 5 * 10**8)),
    ],
)
def test_no_process_starts_where_it_could_do_harm(started, miss, monkeypatch, threads, change):
    if change:
        monkeypatch.setattr(*change, raising=False)
    with compiling_ahead(Settings(), threads):
        miss()
    assert not started


@pytest.mark.parametrize("error", [OSError, RuntimeError])
def test_a_process_that_cannot_start_is_tried_once_and_done_without(monkeypatch, miss, error):
    start = mock.Mock(side_effect=error)
    monkeypatch.setattr(compile_ahead, "_start_process", start)
    monkeypatch.setattr(compile_ahead, "available_memory", lambda: 10**10)
    with compiling_ahead(Settings(), 2):
        miss()
        miss()
    start.assert_called_once()


def test_a_process_ends_when_its_caller_has_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    process = compile_ahead._start_process(EVERYTHING, 0, 1)
    process.stdin.close()
    assert process.wait() == 0
    assert len(list(tmp_path.rglob("*.kernel"))) < 3


def test_a_call_whose_kernels_are_cached_starts_no_process(started):
    photo = np.random.default_rng(0).random((20, 20, 3))
    csfnumba.decompose(photo, threads=1)
    LISTED.build.cache_clear()
    csfnumba.decompose(photo, threads=2)
    assert not compile_ahead.fill_cache(Settings(), 2)
    assert not started


def test_what_a_process_compiles_is_loaded_and_what_it_does_not_is_missed(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    names = [name for name, *_ in listed_signatures("default")][::-1]
    with compile_ahead._start_process("default", names.index(qualified_name(LISTED)), len(names)) as process:
        assert process.wait() == 0
    assert capfd.readouterr() == ("", "")

    missed = []
    token = on_missing_kernel.set(lambda *miss: missed.append(miss))
    anew = kernel(LISTED.__wrapped__)
    planes = np.ones((4, 16, 16), np.float32)
    anew(np.float32(2), *planes)
    assert not missed
    anew(2.0, *planes)
    on_missing_kernel.reset(token)
    assert missed == [(LISTED.__wrapped__, tmp_path / "csfnumba")]
