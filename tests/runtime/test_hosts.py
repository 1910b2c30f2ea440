"""The library inside other programs, which are in programs.py."""

import compileall
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import csfnumba
from csfnumba._runtime.numba_internals import cache
from tests.extras import HAS_BEST
from tests.runtime import programs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux")
LAYERS_AND_START_METHODS = pytest.mark.parametrize(
    ("layer", "method"), [("workqueue", "forkserver"), ("omp", "fork"), ("tbb", "spawn")]
)
ONLY_UNDER = {
    "workqueue": ["single_threads_do_not_take_turns"],
    "omp": ["fork_during_a_call", "openmp_is_as_the_environment_set_it"],
    "tbb": [],
}


def host(*names, layer="default", **variables):
    """Run these programs one after the other in a new process, which must print nothing."""
    # pip puts TBB's library where the loader does not look.
    libraries = os.pathsep.join(filter(None, [os.environ.get("LD_LIBRARY_PATH"), f"{sys.prefix}/lib"]))
    defaults = {"LD_LIBRARY_PATH": libraries, "NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, programs.__file__, *names]
    environment = os.environ | defaults | variables
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=500)
    if "No threading layer could be loaded" in done.stderr:
        pytest.skip(f"Numba's {layer} layer is not installed")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", ""), done.stderr


@LAYERS_AND_START_METHODS
def test_calls_from_many_threads_and_after_a_fork(layer, method):
    best = ["best_on_threads_and_after_a_fork"] if HAS_BEST else []
    names = ["two_first_calls", "fork", *best, "many_threads", *ONLY_UNDER[layer]]
    host(*names, layer=layer, START_METHOD=method, OMP_NUM_THREADS="1")


@LAYERS_AND_START_METHODS
def test_the_fall_back_is_as_safe(layer, method):
    host("plain_kernel", layer=layer, START_METHOD=method, NUMBA_OPT="0")


def test_a_fork_before_the_import():
    host("fork_before_the_import", layer="omp")


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs PyTorch")
def test_pytorch_keeps_its_threads_and_its_forked_workers():
    host("pytorch", layer="omp")


def test_a_call_gives_the_same_layers_without_numbas_private_parts(tmp_path):
    preset = "best" if HAS_BEST else "default"  # It runs all of the default's kernels, and its own.
    host("plain_call", RESULT=str(tmp_path / "shading.npy"), PRESET=preset, NUMBA_OPT="0")
    expected = programs.call(preset=preset).shading
    np.testing.assert_allclose(np.load(tmp_path / "shading.npy"), expected, rtol=0.01)


def test_a_long_lived_host():
    first = ["import_compiles_nothing", "two_first_calls"]
    host(*first, "blas_on_any_thread", "flat_memory", "interrupt", "under_ulimit", "spawn")


def test_threads_are_honoured_and_state_is_left_as_found():
    host("state_is_left_as_found", layer="workqueue", NUMBA_NUM_THREADS="4")


@pytest.fixture(scope="module")
def read_only_folder(tmp_path_factory):
    """Holds the package as bytecode alone, in a folder and in a zip archive, a full cache and a home."""
    root = tmp_path_factory.mktemp("read_only")
    package = root / "site/csfnumba"
    unshipped = shutil.ignore_patterns("__pycache__", "_training")
    shutil.copytree(Path(csfnumba.__file__).parent, package, ignore=unshipped)
    assert compileall.compile_dir(package, quiet=1, legacy=True)
    for source in list(package.rglob("*.py")):
        source.unlink()
    shutil.make_archive(root / "site", "zip", root / "site")
    programs.call()
    *_, filled = cache._folders()
    (root / "cache/csfnumba").mkdir(parents=True)
    for kernel in filled.glob("*.kernel"):
        (root / "cache/csfnumba" / kernel.name).symlink_to(kernel)
    (root / "home").mkdir()
    folders = [path for path in root.rglob("*") if path.is_dir()]
    for folder in folders:
        folder.chmod(0o555)
    yield root
    for folder in folders:
        folder.chmod(0o755)


@pytest.mark.parametrize("site", ["site", "site.zip"])
def test_a_read_only_install_without_source_files(read_only_folder, site):
    paths = sorted(read_only_folder.rglob("*"))
    places = {"HOME": "home", "XDG_CACHE_HOME": "home", "NUMBA_CACHE_DIR": "cache", "PYTHONPATH": site}
    host("as_shipped", **{variable: str(read_only_folder / name) for variable, name in places.items()})
    assert sorted(read_only_folder.rglob("*")) == paths
