"""Host programs that embed the library. test_hosts.py runs them by name, several in a process.

Starting a process costs more than most of them do. So each copes with what the ones before it leave behind,
and one that has to come first says so.
"""

import ctypes
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import psutil
import threadpoolctl
from numba.core import event

IMAGE = np.random.default_rng(0).random((40, 50, 3)).cumsum(axis=1) / 50


def call(**options):
    import csfnumba

    return csfnumba.decompose(IMAGE, **options)


def call_three_presets(_=None):
    return np.array([call(preset=p).shading for p in ("default", "paper", "paper-fast")])


def pools():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def start_twice_at_once(start):
    """Gives the start methods that were in force while Numba started its layer, which is made to be slow."""
    chosen = os.environ.get("START_METHOD")
    if chosen:
        multiprocessing.set_start_method(chosen)
    get_num_threads = numba.get_num_threads
    seen = set()

    def slowly():
        numba.get_num_threads = get_num_threads
        other.start()
        time.sleep(0.1)
        seen.add(multiprocessing.get_start_method(allow_none=True))
        return get_num_threads()

    other = threading.Thread(target=start)
    numba.get_num_threads = slowly
    start()
    other.join()
    assert multiprocessing.get_start_method(allow_none=True) == chosen
    assert psutil.Process().children() == []
    return seen


def two_first_calls():
    """Comes before any other call."""
    import csfnumba  # noqa: F401

    assert start_twice_at_once(lambda: call(threads=1)) == {os.environ.get("START_METHOD")}


def openmp_settings():
    runtimes = threadpoolctl.ThreadpoolController().select(user_api="openmp").lib_controllers
    return {
        runtime.filepath: (runtime.get_num_threads(), runtime.dynlib.omp_get_max_active_levels())
        for runtime in runtimes
    }


def openmp_is_as_the_environment_set_it():
    """Follows calls that loaded the runtimes, Numba's and that of the k-means."""
    with ThreadPoolExecutor(1) as untouched:
        assert openmp_settings() == untouched.submit(openmp_settings).result() != {}


def pytorch():
    """Comes first. The parent has used OpenMP's threads, so the worker must not, nor make PyTorch do so."""
    import torch

    import csfnumba  # noqa: F401

    def first_call(_=None):
        before = openmp_settings()
        shading = call().shading
        assert before.items() <= openmp_settings().items()
        assert torch.ones(1000, 1000).sum() == 1e6
        return shading

    torch.set_num_threads(2)
    torch.ones(1000, 1000).sum()
    torch.set_num_threads(1)
    options = {"num_workers": 1, "multiprocessing_context": "fork", "timeout": 200}
    (from_worker,) = torch.utils.data.DataLoader([0], collate_fn=first_call, **options)
    with ThreadPoolExecutor(1, initializer=torch.set_num_threads, initargs=[1]) as other:
        np.testing.assert_array_equal(other.submit(first_call).result(), from_worker)
    assert torch.get_num_threads() == 1


def many_threads():
    with ThreadPoolExecutor(6) as executor:
        results = list(executor.map(call_three_presets, range(6)))
    expected = call_three_presets()
    assert all(np.array_equal(result, expected) for result in results)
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


def in_child(method, **options):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as executor:
        return executor.submit(call, **options).result()


def fork():
    """Comes before other threads use the layer: TBB complains of a fork while one of them is still ending."""
    expected = call()
    np.testing.assert_array_equal(in_child("fork").shading, expected.shading)
    np.testing.assert_array_equal(call().shading, expected.shading)


def best_on_threads_and_after_a_fork():
    """Comes before other threads use the layer. Its kernels call BLAS from the layer's threads."""
    expected = call(preset="best", threads=2).shading
    np.testing.assert_array_equal(in_child("fork", preset="best").shading, expected)
    with ThreadPoolExecutor(3) as executor:
        for result in executor.map(lambda threads: call(preset="best", threads=threads), [1, 2, 1, 2]):
            np.testing.assert_array_equal(result.shading, expected)


def fork_before_the_import():
    """Comes first."""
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
        other.join()


def lose_a_private_part():
    numba.njit(lambda: 0)()  # Numba's own imports come first.
    del numba.core.codegen.JITCodeLibrary


def count(values):
    for at in numba.prange(len(values)):
        values[at] = np.sqrt(at)
    return values


def plain_kernel():
    """Comes first. A kernel that has to fall back is safe after a fork, and on many threads."""
    from csfnumba._runtime import compile as compiling
    from csfnumba._runtime import kernel
    from csfnumba._runtime.process import this_process

    lose_a_private_part()
    start_twice_at_once(this_process)
    launch = kernel(count)
    expected = np.sqrt(np.arange(200_000))

    def is_right(threads):
        numba.set_num_threads(threads)
        return np.allclose(launch(np.empty(len(expected))), expected)

    with warnings.catch_warnings(record=True):
        assert is_right(2)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not (is_right(1) and is_right(2)))
    )
    child.start()
    child.join()
    assert child.exitcode == 0

    compiling._fallen_back.release()  # So that many threads fall back at once.
    with warnings.catch_warnings(record=True) as warned, ThreadPoolExecutor(4) as executor:
        warnings.simplefilter("always", RuntimeWarning)
        assert all(executor.map(is_right, [1, 1, 1, 2] * 50))
    assert len(warned) == 1


def plain_call():
    lose_a_private_part()
    with warnings.catch_warnings(record=True) as warned:
        np.save(os.environ["RESULT"], call(preset=os.environ["PRESET"]).shading)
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
        list(executor.map(call_three_presets, range(3)))
    assert state() == before


def import_compiles_nothing():
    """Comes first."""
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
    call_three_presets()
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

    warm = resident_after(20)
    assert resident_after(60) - warm < 60 * 8000  # Bytes for each call.


def under_ulimit():
    """A job is refused if a soft limit has no room for it, and done if it has."""
    import resource

    import csfnumba

    large = np.zeros((768, 1024), np.uint8)
    for limit, usage in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        soft, hard = resource.getrlimit(limit)
        resource.setrlimit(limit, (getattr(psutil.Process().memory_info(), usage) + 300_000_000, hard))
        try:
            csfnumba.decompose(
                large, preset=csfnumba.Settings.preset("paper").replace(working_pixels=200_000)
            )
        except ValueError as error:
            refusal = error
        else:
            refusal = None
        assert isinstance(refusal, MemoryError)
        assert "working_pixels=" in str(refusal)
        assert call().converged
        resource.setrlimit(limit, (soft, hard))


def as_shipped():
    """Comes first. With no source file and nowhere to write, a cache serves, and a new kernel compiles."""
    import csfnumba
    from csfnumba._runtime import kernel

    assert csfnumba.__file__.startswith(os.environ["PYTHONPATH"])
    if os.geteuid() == 0:  # Root may write anywhere, unless it gives that up.
        header = (ctypes.c_uint32 * 2)(0x20080522, 0)
        no_capabilities = (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, no_capabilities) == 0
    with event.install_recorder("numba:compile") as recorder:
        assert call().converged
    assert not recorder.buffer
    assert kernel(lambda value: value + 1).build(False)(1) == 2


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
    for name in sys.argv[1:]:
        globals()[name]()
