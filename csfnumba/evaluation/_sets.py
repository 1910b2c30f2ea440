"""What is run and measured on one case of each data set."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._api.result import Decomposition
from .._files import to_linear
from .._runtime.arrays import Array
from . import _readers
from ._albedo_metrics import simulated_whdr, tint
from ._judgements import whdr
from ._layer_metrics import correlation, layer_scores, lmse, mse
from ._relighting_metrics import relighting_scores
from ._runner import Runner
from ._shadow_metrics import log_difference, page_error, rms
from ._spot_pairs import pair_scores

_ROUNDING_ERROR = 1e-9
_NO_SHADOW = "the two photos are the same: give one with the shadow and one without"


class Outcome(NamedTuple):
    """What came of one case."""

    scores: dict[str, float]
    """By metric."""
    pictures: dict[str, Array]
    """Linear images for the contact sheet, by caption."""


class DataSet(NamedTuple):
    """How to evaluate one kind of set."""

    find: Callable[[Path], dict[str, Path]]
    """From the set's folder to the path of each case, by name."""
    read: Callable[[Path], Any]
    """From such a path to the case, as one of the named tuples of `_readers`."""
    score: Callable[[Any, Runner], Outcome]
    """Runs the library on such a case."""
    has_depth: bool = False


def _score_mit(case: _readers.MitObject, runner: Runner) -> Outcome:
    result = runner.decompose(case.image, mask=case.mask)
    of_reflectance = layer_scores(case.reflectance, result.reflectance, case.mask)
    of_shading = layer_scores(case.shading, result.shading, case.mask)
    pictures = {
        "photo": case.image,
        "reflectance": result.reflectance,
        "true reflectance": case.reflectance,
        "shading": result.shading,
        "true shading": case.shading[..., None],
    }
    return Outcome(
        {metric: (of_reflectance[metric] + of_shading[metric]) / 2 for metric in of_reflectance},
        {caption: picture * case.mask[..., None] for caption, picture in pictures.items()},
    )


def _score_iiw(case: _readers.IiwPhoto, runner: Runner) -> Outcome:
    result = runner.decompose(case.image)
    pictures = {"photo": case.image, "reflectance": result.reflectance, "shading": result.shading}
    return Outcome({"whdr": whdr(result.reflectance, case.judgements)}, pictures)


def _score_shadow(case: _readers.ShadowPair, runner: Runner) -> Outcome:
    shadowed = to_linear(case.shadowed)
    free = to_linear(case.free)
    difference = log_difference(shadowed, free)
    if difference == 0:
        raise ValueError(_NO_SHADOW)
    result = runner.decompose(shadowed)
    free_reflectance = runner.decompose(free).reflectance
    relit = runner.remove_shadows(case.shadowed)
    scores = {
        "left": log_difference(result.reflectance, free_reflectance) / difference,
        "error_ratio": rms(relit - case.free) / rms(case.shadowed - case.free),
        "harm": rms(runner.remove_shadows(case.free) - case.free),
    }
    pictures = {
        "photo": shadowed,
        "reflectance": result.reflectance,
        "shading": result.shading,
        "shadows removed": to_linear(relit),
        "without the shadow": free,
    }
    return Outcome(scores, pictures)


def _score_sintel(case: _readers.SintelFrame, runner: Runner) -> Outcome:
    geometry = {"depth": case.depth, "intrinsics": case.intrinsics} if runner.use_depth else {}
    result = runner.decompose(case.image, **geometry)
    scores = layer_scores(case.albedo, result.reflectance, case.scored)
    return Outcome(scores, _pictures_with_truth(case, result))


def _score_albedo(case: _readers.AlbedoPhoto, runner: Runner) -> Outcome:
    result = runner.decompose(case.image)
    metrics = {"lmse": lmse, "mse": mse, "correlation": correlation, "whdr": simulated_whdr, "tint": tint}
    scores = {name: metric(case.albedo, result.reflectance, case.scored) for name, metric in metrics.items()}
    return Outcome(scores, _pictures_with_truth(case, result))


def _pictures_with_truth(
    case: _readers.SintelFrame | _readers.AlbedoPhoto, result: Decomposition
) -> dict[str, Array]:
    return {
        "photo": case.image,
        "reflectance": result.reflectance,
        "true reflectance": case.albedo,
        "shading": result.shading,
    }


def _score_everyday(case: _readers.EverydayPhoto, runner: Runner) -> Outcome:
    result = runner.decompose(case.image)
    pictures = {"photo": case.image, "reflectance": result.reflectance, "shading": result.shading}
    return Outcome(pair_scores(result.reflectance, case.pairs), pictures)


def _score_relit(case: _readers.RelitScene, runner: Runner) -> Outcome:
    reflectances = [runner.decompose(photo, mask=case.mask).reflectance for photo in case.photos]
    pictures = {
        "first light": case.photos[0],
        "first reflectance": reflectances[0],
        "last light": case.photos[-1],
        "last reflectance": reflectances[-1],
    }
    return Outcome(relighting_scores(case.photos, reflectances, case.scored), pictures)


def _score_documents(case: _readers.ShadowPair, runner: Runner) -> Outcome:
    error_before = page_error(case.shadowed, case.free)
    if error_before < _ROUNDING_ERROR:
        raise ValueError(_NO_SHADOW)
    relit = runner.remove_shadows(case.shadowed)
    pictures = {"photo": case.shadowed, "shadows removed": relit, "without the shadow": case.free}
    return Outcome(
        {"error_ratio": page_error(relit, case.free) / error_before},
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
