import tempfile

import numba
import numpy as np
import pytest
from numba.core import event

from csfnumba._runtime import kernel
from csfnumba._runtime.numba_internals import cache


def doubled(value):
    return 2 * value


def counted(values):
    for at in numba.prange(len(values)):
        values[at] = at


def compiles():
    """Whether a new process would have to compile the kernel."""
    with event.install_recorder("numba:compile") as recorder:
        assert kernel(doubled).build(False)(21) == 42
    return bool(recorder.buffer)


@pytest.fixture
def cache_file(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiles()
    (path,) = tmp_path.glob("csfnumba/*")
    return path


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-9], lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:]],
    ids=["empty", "cut", "one bit"],
)
def test_a_damaged_file_is_rebuilt(cache_file, damage):
    cache_file.write_bytes(damage(cache_file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_cache_serves_where_nothing_can_be_written(cache_file, monkeypatch):
    def refuse(*_, **__):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr("pathlib.Path.write_bytes", refuse)
    monkeypatch.setattr("pathlib.Path.mkdir", refuse)
    assert not compiles()
    cache_file.unlink()
    assert [compiles(), compiles()] == [True, True]


@pytest.mark.parametrize(
    ("platform", "variable", "folder"),
    [
        ("linux", "HOME", ".cache/numba"),
        ("linux", "XDG_CACHE_HOME", "numba"),
        ("darwin", "HOME", "Library/Caches/numba"),
        ("win32", "LOCALAPPDATA", "numba/Cache"),
    ],
)
def test_the_users_cache_is_where_numba_has_its_own(platform, variable, folder, tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setattr("sys.platform", platform)
    assert cache._users_numba_cache() == tmp_path / folder


def test_a_disabled_compiler_is_named(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT"):
        kernel(doubled)(21)


def test_a_kernel_runs_only_its_own_copy_of_a_loop(tmp_path, monkeypatch):
    """Else the process that compiled it would run another copy than one that loads it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    dispatcher = kernel(counted).build(True)
    values = np.zeros(5)
    dispatcher(values)
    assert values.tolist() == [0, 1, 2, 3, 4]
    functions = dispatcher.overloads[dispatcher.signatures[0]].library.get_defined_functions()
    assert {function.linkage.name for function in functions if "gufunc" in function.name} == {"internal"}
