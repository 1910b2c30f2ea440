"""Host programs that embed the library. test_hosts.py runs each, by name, in a process of its own."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import psutil
import threadpoolctl

IMAGE = np.random.default_rng(0).random((40, 50, 3)).cumsum(axis=1) / 50


def call(**options):
    import csfnumba

    return csfnumba.decompose(IMAGE, **options)


def call_both_presets(_=None):

    return np.array([call(preset=p).shading for p in ("default", "paper", "paper-fast")])


def pools():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def many_threads():
    with ThreadPoolExecutor(6) as executor:
        results = list(executor.map(call_both_presets, range(12)))
    assert all(np.array_equal(result, call_both_presets()) for result in results[::5])
    assert numba.threading_layer() == os.environ["NUMBA_THREADING_LAYER"]


def blas_on_any_thread():
    """BLAS rounds differently on several threads, so the limit must hold whoever called or set it before."""
    import csfnumba  # noqa: F401

    def counts():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    def counts_during_a_call():
        seen = set()
        call(progress=lambda stage, _: stage == "done" or seen.update(counts()))
        return seen

    def counts_under_the_hosts_limit():
        with threadpoolctl.threadpool_limits(3, "blas"):
            return counts()

    with ThreadPoolExecutor(1) as other:
        assert counts_during_a_call() == {1}
        assert other.submit(counts_under_the_hosts_limit).result() == {3}
        with threadpoolctl.threadpool_limits(2, "blas"):
            assert other.submit(counts_during_a_call).result() == {1}
            assert counts() == {2}


def single_threads_do_not_take_turns():
    """They run while another call has the threading layer, and give the same bits."""
    from csfnumba._runtime.process import this_process

    expected = call(threads=2).shading
    with ThreadPoolExecutor(4) as executor, this_process().layer_lock:
        for result in executor.map(lambda _: call(threads=1), range(16), timeout=120):
            np.testing.assert_array_equal(result.shading, expected)


def without_sources():
    """As in a frozen program. One kernel will do, and the coefficients."""
    import csfnumba._files
    import csfnumba._networks.weights

    assert csfnumba.__file__.startswith(os.environ["PYTHONPATH"])
    assert csfnumba._files.open_picture(np.full((2, 2), 255, np.uint8)).linear().min() == 1
    assert csfnumba._networks.weights.shipped_weights("pixels")


def in_child(method):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as executor:
        return executor.submit(call).result()


def fork():
    expected = call()
    np.testing.assert_array_equal(in_child("fork").shading, expected.shading)
    np.testing.assert_array_equal(call().shading, expected.shading)


def fork_before_the_import():
    numba.njit(parallel=True)(lambda values: values.sum())(IMAGE.ravel())
    np.testing.assert_array_equal(in_child("fork").shading, call().shading)


def fork_during_a_call():
    inside, forked = threading.Event(), threading.Event()
    expected = call()
    other = threading.Thread(target=call, kwargs={"progress": lambda *_: (inside.set(), forked.wait())})
    other.start()
    inside.wait()
    try:
        np.testing.assert_array_equal(in_child("fork").shading, expected.shading)
    finally:
        forked.set()


def lose_a_private_part():
    numba.njit(lambda: 0)()  # Numba's own imports come first.
    del numba.core.codegen.JITCodeLibrary


def count(values):
    for at in numba.prange(len(values)):
        values[at] = np.sqrt(at)
    return values


def plain_kernel():
    """Gives a check of a kernel that has to fall back, on a number of threads."""
    from csfnumba._runtime import kernel

    lose_a_private_part()
    launch, expected = kernel(count), np.sqrt(np.arange(200_000))

    def is_right(threads):
        numba.set_num_threads(threads)
        return np.allclose(launch(np.empty(len(expected))), expected)

    return is_right


def plain_kernel_on_many_threads():
    is_right = plain_kernel()
    with warnings.catch_warnings(record=True) as warned, ThreadPoolExecutor(4) as executor:
        warnings.simplefilter("always", RuntimeWarning)
        assert all(executor.map(is_right, [1, 1, 1, 2] * 50))
    assert len(warned) == 1


def plain_kernel_after_fork():
    is_right = plain_kernel()
    with warnings.catch_warnings(record=True):
        assert is_right(2)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not (is_right(1) and is_right(2)))
    )
    child.start()
    child.join()
    assert child.exitcode == 0


def plain_call():
    lose_a_private_part()
    with warnings.catch_warnings(record=True) as warned:
        np.save(os.environ["RESULT"], call().shading)
    assert ["JITCodeLibrary" in str(warning.message) for warning in warned] == [True]


def spawn():
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(in_child("spawn"))).shading, call().shading)


def state_is_left_as_found():
    import sklearn.cluster  # noqa: F401  Its own import sets variables and filters.

    import csfnumba  # noqa: F401

    def state():
        random = np.random.get_state()[1].tobytes()  # noqa: NPY002
        handler, start = signal.getsignal(signal.SIGINT), multiprocessing.get_start_method(allow_none=True)
        return numba.get_num_threads(), pools(), random, np.geterr(), dict(os.environ), handler, start

    numba.set_num_threads(3)
    threadpoolctl.threadpool_limits(2, "blas")
    before, seen = state(), set()

    def watch(stage, _):
        blas = max(
            pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"
        )
        seen.add((numba.get_num_threads(), blas))
        if stage == "embedding":
            raise LookupError

    for threads in (1, 4):
        try:
            call(threads=threads, progress=watch)
        except LookupError:
            assert state() == before
    assert seen == {(1, 1), (4, 1)}
    with ThreadPoolExecutor(3) as executor:
        list(executor.map(call_both_presets, range(3)))
    assert state() == before


def start_method_stays_open():
    call()
    multiprocessing.set_start_method("spawn")


def no_helper_process():
    multiprocessing.set_start_method(os.environ["START_METHOD"])
    call()
    assert (psutil.Process().children(), multiprocessing.get_start_method()) == (
        [],
        os.environ["START_METHOD"],
    )


def import_compiles_nothing():
    from numba.core import event

    with event.install_recorder("numba:compile") as recorder:
        import csfnumba  # noqa: F401
    assert not recorder.buffer
    assert not {"sklearn", "imageio", "imagecodecs", "PIL"} & set(sys.modules)


def interrupt():
    """Ctrl-C in the middle of a stage ends the call there, and the next call is unharmed."""
    import csfnumba

    expected, stages = call(), []
    photo = np.tile(IMAGE, (4, 4, 1))

    def press(stage, _):
        if stage == "selection" and stage not in stages:
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        stages.append(stage)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    call_both_presets()
    try:
        csfnumba.decompose(photo, preset="paper", progress=press)
    except KeyboardInterrupt:
        assert stages[-1] == "selection"
    else:
        raise AssertionError("the call ran to its end")
    np.testing.assert_array_equal(call().shading, expected.shading)


def flat_memory():
    import csfnumba

    def resident_after(calls):
        for number in range(calls):
            csfnumba.decompose(IMAGE[: 20 + number % 20])
        gc.collect()
        return psutil.Process().memory_info().rss

    warm = resident_after(100)
    assert resident_after(500) - warm < 4e6


def read_only():
    """Root may write anywhere, so it gives that up once the imports are done."""
    import csfnumba

    assert csfnumba.__file__.startswith(os.environ["PYTHONPATH"])
    if os.geteuid() == 0:
        import ctypes

        header, no_capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, no_capabilities) == 0
    assert call().converged


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
    globals()[sys.argv[1]]()
