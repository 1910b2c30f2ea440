"""What is run and measured on one case of each data set."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._files import to_linear
from .._runtime.arrays import Array
from . import _readers
from ._albedo_metrics import simulated_whdr, tint
from ._judgements import whdr
from ._layer_metrics import correlation, layer_scores, lmse, mse
from ._relighting_metrics import relighting_scores
from ._shadow_metrics import log_difference, page_error, rms
from ._spot_pairs import pair_scores
from ._trial import Trial

_NO_SHADOW = "the two photos are the same: give one with the shadow and one without"


class Outcome(NamedTuple):
    scores: dict[str, float]
    pictures: dict[str, Array]
    """Linear images for the contact sheet, by caption."""


class DataSet(NamedTuple):
    find: Callable[[Path], dict[str, Path]]
    read: Callable[[Path], Any]
    score: Callable[[Any, Trial], Outcome]
    has_depth: bool = False


def _score_mit(case: _readers.MitObject, trial: Trial) -> Outcome:
    reflectance, shading = trial.decompose(case.image, mask=case.mask)
    of_paint = layer_scores(case.reflectance, reflectance, case.mask)
    of_light = layer_scores(case.shading, shading, case.mask)
    pictures = {
        "photo": case.image,
        "reflectance": reflectance,
        "true reflectance": case.reflectance,
        "shading": shading,
        "true shading": case.shading[..., None],
    }
    return Outcome(
        {metric: (of_paint[metric] + of_light[metric]) / 2 for metric in of_paint},
        {caption: picture * case.mask[..., None] for caption, picture in pictures.items()},
    )


def _score_iiw(case: _readers.IiwPhoto, trial: Trial) -> Outcome:
    reflectance, shading = trial.decompose(case.image)
    pictures = {"photo": case.image, "reflectance": reflectance, "shading": shading}
    return Outcome({"whdr": whdr(reflectance, case.judgements)}, pictures)


def _score_shadow(case: _readers.ShadowPair, trial: Trial) -> Outcome:
    shadowed, free = to_linear(case.shadowed), to_linear(case.free)
    difference = log_difference(shadowed, free)
    if difference == 0:
        raise ValueError(_NO_SHADOW)
    reflectance, shading = trial.decompose(shadowed)
    free_reflectance, _ = trial.decompose(free)
    relit = trial.remove_shadows(case.shadowed)
    scores = {
        "left": log_difference(reflectance, free_reflectance) / difference,
        "error_ratio": rms(relit - case.free) / rms(case.shadowed - case.free),
        "harm": rms(trial.remove_shadows(case.free) - case.free),
    }
    pictures = {
        "photo": shadowed,
        "reflectance": reflectance,
        "shading": shading,
        "shadows removed": to_linear(relit),
        "without the shadow": free,
    }
    return Outcome(scores, pictures)


def _score_sintel(case: _readers.SintelFrame, trial: Trial) -> Outcome:
    geometry = {"depth": case.depth, "intrinsics": case.intrinsics} if trial.use_depth else {}
    reflectance, shading = trial.decompose(case.image, **geometry)
    pictures = {"photo": case.image, "reflectance": reflectance, "true reflectance": case.albedo}
    return Outcome(layer_scores(case.albedo, reflectance, case.scored), pictures | {"shading": shading})


def _score_albedo(case: _readers.AlbedoPhoto, trial: Trial) -> Outcome:
    reflectance, shading = trial.decompose(case.image)
    metrics = {"lmse": lmse, "mse": mse, "correlation": correlation, "whdr": simulated_whdr, "tint": tint}
    scores = {name: metric(case.albedo, reflectance, case.scored) for name, metric in metrics.items()}
    pictures = {"photo": case.image, "reflectance": reflectance, "true reflectance": case.albedo}
    return Outcome(scores, pictures | {"shading": shading})


def _score_everyday(case: _readers.EverydayPhoto, trial: Trial) -> Outcome:
    reflectance, shading = trial.decompose(case.image)
    pictures = {"photo": case.image, "reflectance": reflectance, "shading": shading}
    return Outcome(pair_scores(reflectance, case.pairs), pictures)


def _score_relit(case: _readers.RelitScene, trial: Trial) -> Outcome:
    reflectances = [trial.decompose(photo, mask=case.mask)[0] for photo in case.photos]
    pictures = {
        "first light": case.photos[0],
        "first reflectance": reflectances[0],
        "last light": case.photos[-1],
        "last reflectance": reflectances[-1],
    }
    return Outcome(relighting_scores(case.photos, reflectances, case.scored), pictures)


def _score_documents(case: _readers.ShadowPair, trial: Trial) -> Outcome:
    if (before := page_error(case.shadowed, case.free)) < 1e-9:
        raise ValueError(_NO_SHADOW)
    relit = trial.remove_shadows(case.shadowed)
    pictures = {"photo": case.shadowed, "shadows removed": relit, "without the shadow": case.free}
    return Outcome(
        {"error_ratio": page_error(relit, case.free) / before},
        {caption: to_linear(picture) for caption, picture in pictures.items()},
    )


def _folders_with(*files: str) -> Callable[[Path], dict[str, Path]]:
    return partial(_readers.find_cases, files)


SETS = {
    "mit": DataSet(
        _folders_with("diffuse.png", "mask.png", "reflectance.png"), _readers.read_mit, _score_mit
    ),
    "iiw": DataSet(_readers.find_iiw, _readers.read_iiw, _score_iiw),
    "shadow": DataSet(_folders_with("shadow.jpg", "free.jpg"), _readers.read_shadow, _score_shadow),
    "sintel": DataSet(
        _folders_with("image.png", "albedo.png", "depth.mat"),
        _readers.read_sintel,
        _score_sintel,
        has_depth=True,
    ),
    "albedo": DataSet(_folders_with("image.*", "albedo.*"), _readers.read_albedo, _score_albedo),
    "everyday": DataSet(_readers.find_everyday, _readers.read_everyday, _score_everyday),
    "relit": DataSet(_folders_with("light-00.*", "light-01.*"), _readers.read_relit, _score_relit),
    "documents": DataSet(
        _folders_with("shadow.*", "free.*"), partial(_readers.read_shadow, suffix=".*"), _score_documents
    ),
}
