"""The time and peak memory of whole calls."""

import csfnumba

from .inputs import photo, scene
from .measure import decomposing
from .retinex import baseline


class Default:
    params = (("320x240", "640x480", "4000x3000"), (1, 2))
    param_names = ("size", "threads")

    def setup(self, size, threads):
        self.call = decomposing(photo(size), threads=threads)

    def time_decompose(self, size, threads):
        self.call()

    def peakmem_decompose(self, size, threads):
        self.call()


class Presets:
    params = ("flat", "paper-fast", "paper")
    param_names = ("preset",)

    def setup(self, preset):
        self.call = decomposing(photo("160x120" if preset == "paper" else "640x480"), preset)

    def time_decompose(self, preset):
        self.call()

    def peakmem_decompose(self, preset):
        self.call()


class Options:
    params = ("plain", "depth", "smoothing", "shadows")
    param_names = ("option",)

    def setup(self, option):
        rendered = scene()
        if option == "shadows":
            self.call = lambda: csfnumba.remove_shadows(rendered.image, encoding="linear", threads=2)
            self.call()
        else:
            camera = {"depth": rendered.depth, "intrinsics": rendered.intrinsics} if option == "depth" else {}
            settings = csfnumba.Settings(smoothing=option == "smoothing")
            self.call = decomposing(rendered.image, settings, encoding="linear", **camera)

    def time_call(self, option):
        self.call()


class Retinex:
    params = ("pyamg", "cosine")
    param_names = ("solver",)

    def setup(self, solver):
        self.call = baseline(photo(), solver)
        self.call()

    def time_decompose(self, solver):
        self.call()

    def peakmem_decompose(self, solver):
        self.call()
