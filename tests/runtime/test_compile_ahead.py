import pkgutil
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

import csfnumba
from csfnumba import Settings
from csfnumba._api import compile_ahead
from csfnumba._api.compile_ahead import EVERYTHING, compiling_ahead, listed_signatures, nearest_preset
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
        assert nearest_preset(preset) == nearest_preset(preset.replace(max_iterations=7)) == name


@pytest.fixture
def started(monkeypatch):
    """The shares of the helpers that were started. Each only sleeps."""
    shares = []

    def start(*share):
        shares.append(share)
        return subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])

    monkeypatch.setattr(compile_ahead, "_start_helper", start)
    monkeypatch.setattr(compile_ahead, "available_memory", lambda: 10**10)
    return shares


def miss(function=LISTED):
    on_missing_kernel.get()(function)


def test_helpers_start_once_and_end_with_the_block_even_if_it_fails(started):
    with pytest.raises(KeyboardInterrupt), compiling_ahead(Settings(), 3) as helpers:  # noqa: PT012
        miss(miss)  # None of the call's usual kernels.
        assert not started
        with compiling_ahead(None, 8):
            miss()
        miss()
        raise KeyboardInterrupt
    assert started == [("default", 0, 2), ("default", 1, 2)]
    assert [helper.returncode is not None for helper in helpers] == [True, True]
    assert on_missing_kernel.get() is None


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
def test_no_helper_starts_where_it_could_do_harm(started, monkeypatch, threads, change):
    if change:
        monkeypatch.setattr(*change, raising=False)
    with compiling_ahead(Settings(), threads):
        miss()
    assert not started


def test_a_helper_that_cannot_start_is_done_without(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/nowhere/python")
    with compiling_ahead(Settings(), 2) as helpers:
        miss()
    assert not helpers


def test_a_call_whose_kernels_are_cached_starts_no_helper(started):
    photo = np.random.default_rng(0).random((20, 20, 3))
    csfnumba.decompose(photo, threads=1)
    LISTED.build.cache_clear()
    csfnumba.decompose(photo, threads=2)
    compile_ahead.fill_cache(Settings(), 2)
    assert not started


def test_what_a_helper_compiles_is_loaded_and_what_it_does_not_is_missed(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    names = [name for name, *_ in listed_signatures("default")][::-1]
    helper = compile_ahead._start_helper("default", names.index(qualified_name(LISTED)), len(names))
    assert helper.wait() == 0
    assert capfd.readouterr() == ("", "")

    missed = []
    token = on_missing_kernel.set(missed.append)
    anew = kernel(LISTED.__wrapped__)
    planes = np.ones((4, 16, 16), np.float32)
    anew(np.float32(2), *planes)
    assert not missed
    anew(2.0, *planes)
    on_missing_kernel.reset(token)
    assert missed == [LISTED.__wrapped__]
