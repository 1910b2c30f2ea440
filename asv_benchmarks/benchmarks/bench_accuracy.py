"""Errors on rendered scenes, so that a speed-up which costs accuracy shows as a regression."""

import numpy as np

import csfnumba
from csfnumba import evaluation

from .inputs import scene
from .measure import unit
from .skips import has_preset, settings_or_skip

METRICS = {"lmse": evaluation.lmse, "mse": evaluation.mse}
SEEDS = range(4)


def _errors(preset):
    """Each metric's mean over both layers of the scenes. `paper` is slow, and gets one small scene."""
    scenes = [scene(0, "240x200")] if preset == "paper" else [scene(seed) for seed in SEEDS]
    errors = {name: [] for name in METRICS}
    for rendered in scenes:
        result = csfnumba.decompose(rendered.image, encoding="linear", preset=preset)
        for name, metric in METRICS.items():
            errors[name].append(metric(rendered.reflectance, result.reflectance))
            errors[name].append(metric(rendered.shading, result.shading))
    return {name: float(np.mean(values)) for name, values in errors.items()}


class Accuracy:
    """The error of `decompose` against the true layers."""

    presets = ("default", "best", "paper-fast", "paper")
    params = (presets, tuple(METRICS))
    param_names = ("preset", "metric")

    def setup_cache(self):
        return {preset: _errors(preset) for preset in self.presets if has_preset(preset)}

    @unit("error")
    def track_error(self, errors, preset, metric):
        settings_or_skip(preset)
        return errors[preset][metric]


@unit("error")
def track_shadow_removal_error():
    """The mean MSE of `remove_shadows` against the same scenes rendered with no cast shadows."""
    errors = []
    for seed in SEEDS:
        rendered = scene(seed)
        relit = csfnumba.remove_shadows(rendered.image, encoding="linear")
        errors.append(evaluation.mse(rendered.unshadowed, relit))
    return float(np.mean(errors))
