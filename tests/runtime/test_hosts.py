import compileall
import multiprocessing
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import csfnumba

HERE = Path(__file__).parent
LAYERS = pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux")


def run(*arguments, **variables):
    # pip puts TBB's library where the loader does not look.
    libraries = os.pathsep.join(filter(None, [os.environ.get("LD_LIBRARY_PATH"), f"{sys.prefix}/lib"]))
    environment = {**os.environ, "LD_LIBRARY_PATH": libraries, **variables}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, timeout=500
    )


def host(program, layer=None, **variables):
    if layer:
        variables["NUMBA_THREADING_LAYER"] = layer
        if run("-c", "import numba; numba.get_num_threads()", **variables).returncode:
            pytest.skip(f"Numba's {layer} layer is not installed")
    done = run(HERE / "programs.py", program, **variables)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@LAYERS
def test_calls_from_many_threads_at_once(layer):
    host("many_threads", layer)


@LINUX
@LAYERS
def test_a_call_after_fork(layer):
    host("fork", layer)


@LINUX
@pytest.mark.parametrize("program", ["fork_before_the_import", "fork_during_a_call"])
def test_awkward_forks(program):
    host(program, "omp")


@LINUX
@LAYERS
@pytest.mark.parametrize("program", ["plain_kernel_on_many_threads", "plain_kernel_after_fork"])
def test_the_fall_back_is_safe(program, layer):
    host(program, layer, NUMBA_NUM_THREADS="2")


def test_a_call_gives_the_same_layers_without_numbas_private_parts(tmp_path):
    host("plain_call", RESULT=str(tmp_path / "shading.npy"), NUMBA_OPT="0")
    expected = runpy.run_path(HERE / "programs.py")["call"]().shading
    np.testing.assert_allclose(np.load(tmp_path / "shading.npy"), expected, rtol=0.01)


@pytest.mark.parametrize(
    "program", ["spawn", "start_method_stays_open", "import_compiles_nothing", "interrupt", "flat_memory"]
)
def test_a_host_program(program):
    host(program)


@pytest.mark.parametrize("method", [m for m in multiprocessing.get_all_start_methods() if "loky" not in m])
def test_a_call_starts_no_process(method):
    host("no_helper_process", START_METHOD=method)


def test_blas_is_on_one_thread_whichever_python_thread_calls():
    host("blas_on_any_thread")


def test_calls_on_one_thread_each_run_side_by_side_under_workqueue():
    host("single_threads_do_not_take_turns", "workqueue", NUMBA_NUM_THREADS="2")


def test_an_install_without_source_files(tmp_path):
    package = tmp_path / "csfnumba"
    shutil.copytree(Path(csfnumba.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    assert compileall.compile_dir(package, quiet=1, legacy=True)
    for source in list(package.rglob("*.py")):
        source.unlink()
    host("without_sources", PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR="", NUMBA_OPT="0")


def test_threads_are_honoured_and_state_is_left_as_found():
    host("state_is_left_as_found", "workqueue", NUMBA_NUM_THREADS="4")


@LINUX
def test_a_read_only_install_and_home(tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    shutil.copytree(
        Path(csfnumba.__file__).parent, site / "csfnumba", ignore=shutil.ignore_patterns("__pycache__")
    )
    home.mkdir()
    paths = sorted(tmp_path.rglob("*"))
    for path in paths:
        path.chmod(0o555)
    folders = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(site)}
    try:
        host("read_only", **folders, PYTHONDONTWRITEBYTECODE="1", NUMBA_OPT="0")
        assert sorted(tmp_path.rglob("*")) == paths
    finally:
        for path in paths:
            path.chmod(0o755)
