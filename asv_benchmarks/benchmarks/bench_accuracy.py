"""Errors on rendered scenes, so that a speed-up which costs accuracy shows as a regression."""

import numpy as np

import csfnumba
from csfnumba import evaluation

from .inputs import scene
from .measure import unit


class Accuracy:
    params = (("default", "paper-fast", "paper"), ("lmse", "mse"))
    param_names = ("preset", "metric")

    def setup_cache(self):
        errors = {}
        for preset, count, size in (
            ("default", 4, "640x480"),
            ("paper-fast", 4, "640x480"),
            ("paper", 1, "240x200"),
        ):
            layers = []
            for rendered in (scene(seed, size) for seed in range(count)):
                result = csfnumba.decompose(rendered.image, encoding="linear", preset=preset)
                layers += [(rendered.reflectance, result.reflectance), (rendered.shading, result.shading)]
            for metric in self.params[1]:
                errors[preset, metric] = float(
                    np.mean([getattr(evaluation, metric)(*pair) for pair in layers])
                )
        return errors

    @unit("error")
    def track_error(self, errors, preset, metric):
        return errors[preset, metric]
