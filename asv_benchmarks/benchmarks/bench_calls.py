"""The time and peak memory of whole calls."""

import contextlib
import functools
import itertools
import tempfile

import csfnumba

from .inputs import photo, scene, write_jpeg
from .measure import decomposing
from .skips import settings_or_skip


class _Call:
    """What the benchmarks here share. Each one's `setup` makes `self.call`, with its kernels loaded."""

    def compile_kernels(self):
        """For `setup_cache`, which has a process of its own: the compiler's memory is then in no peak."""
        for arguments in itertools.product(*self.params):
            with contextlib.suppress(NotImplementedError):
                self.setup(*arguments)


class Default(_Call):
    """`decompose` with the default preset."""

    params = (("320x240", "640x480", "4000x3000"), (1, 2))
    param_names = ("size", "threads")

    def setup_cache(self):
        self.compile_kernels()

    def setup(self, size, threads):
        self.call = decomposing(photo(size), threads=threads)

    def time_decompose(self, size, threads):
        self.call()

    def peakmem_decompose(self, size, threads):
        self.call()


class Presets(_Call):
    """`decompose` with the other presets: `paper` at 160x120, and the rest at 640x480."""

    params = (("best", "flat", "paper-fast", "paper"),)
    param_names = ("preset",)

    def setup_cache(self):
        self.compile_kernels()

    def setup(self, preset):
        size = "160x120" if preset == "paper" else "640x480"
        self.call = decomposing(photo(size), preset)

    def time_decompose(self, preset):
        self.call()

    def peakmem_decompose(self, preset):
        self.call()


class Options(_Call):
    """At 640x480: `decompose` plain and with an option, `remove_shadows`, and `decompose_files`."""

    params = (("plain", "depth", "smoothing", "shadows", "files"),)
    param_names = ("option",)

    def setup_cache(self):
        self.compile_kernels()

    def setup(self, option):
        rendered = scene()
        if option == "shadows":
            self.call = lambda: csfnumba.remove_shadows(rendered.image, encoding="linear", threads=2)
            self.call()
        elif option == "files":
            self.folder = tempfile.TemporaryDirectory()
            path = write_jpeg(self.folder.name, "640x480")
            self.call = functools.partial(_decompose_file, path)
            self.call()
        elif option == "depth":
            camera = {"depth": rendered.depth, "intrinsics": rendered.intrinsics}
            self.call = decomposing(rendered.image, encoding="linear", **camera)
        else:
            settings = settings_or_skip(smoothing=option == "smoothing")
            self.call = decomposing(rendered.image, settings, encoding="linear")

    def time_call(self, option):
        self.call()

    def peakmem_call(self, option):
        self.call()


def _decompose_file(path):
    with tempfile.TemporaryDirectory() as folder:
        (result,) = csfnumba.decompose_files(path, folder, threads=2)
    if result.error:  # A batch reports a failure and does not raise it, which would pass for a speed-up.
        raise RuntimeError(result.error)


class Retinex:
    """The two baselines at 640x480. They are the same on every commit, so they show the machine's drift."""

    params = ("pyamg", "cosine")
    param_names = ("solver",)

    def setup(self, solver):
        from .retinex import baseline  # PyAMG would add to the peak memory of the other benchmarks.

        self.call = baseline(photo(), solver)
        self.call()

    def time_decompose(self, solver):
        self.call()

    def peakmem_decompose(self, solver):
        self.call()
