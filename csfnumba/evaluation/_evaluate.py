"""Run the library over a data set."""

import os
import platform
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np
from numba.core import event

from .._runtime.threads import thread_count
from .._settings import Settings, resolve
from .._version import __version__
from ._ablations import ablate
from ._contact_sheet import ContactSheet
from ._report import Report
from ._sets import SETS, DataSet, Outcome
from ._trial import Trial

_DEPENDENCIES = ("numpy", "scipy", "numba", "llvmlite", "scikit-learn", "imagecodecs")


def evaluate(
    name: str,
    folder: str | os.PathLike[str],
    *,
    preset: str | Settings = "default",
    ablation: str | None = None,
    depth: bool = False,
    threads: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    contact_sheet: str | os.PathLike[str] | None = None,
) -> Report:
    """Decompose every case of a data set and score the results.

    Parameters
    ----------
    name : {"mit", "iiw", "shadow", "sintel", "albedo", "everyday", "relit", "documents"}
        "albedo" is any folder with a subfolder for each case, which holds ``image.*`` and ``albedo.*``.
        "everyday" is any folder of photos with a ``judgements.tsv`` of pairs of spots.
    folder : path
        The set's own folder, such as ``data/mit``.
    preset : str or Settings
        As for `csfnumba.decompose`.
    ablation : str, optional
        A part of the method to take away: "without-bo", "without-bob", "without-fs", "without-ss",
        "white-direction", "equal-weights" or "single-embedding".
    depth : bool
        Use the depth maps too. Only "sintel" has them.
    threads : int, optional
        As for `csfnumba.decompose`.
    progress : callable, optional
        Called with the number of cases done and their total, before the first case and after each.
    contact_sheet : path, optional
        A PNG file to write, with thumbnails of the first 100 cases.

    Returns
    -------
    Report

    Examples
    --------
    >>> evaluate("mit", "data/mit", ablation="without-fs").mean["lmse"]  # doctest: +SKIP
    """
    if name not in SETS:
        raise ValueError(f"there is no data set {name!r}: choose from {', '.join(SETS)}")
    data_set = SETS[name]
    if depth and not data_set.has_depth:
        raise ValueError(f"the set {name} has no depth maps: leave depth off, or evaluate sintel")
    settings = resolve(preset) if ablation is None else ablate(resolve(preset), ablation)
    threads = thread_count(threads)
    sheet = None if contact_sheet is None else ContactSheet(Path(contact_sheet), Path(folder))
    paths = data_set.find(Path(folder))
    new_trial = partial(Trial, settings, threads, depth)

    if progress:
        progress(0, len(paths))
    _warm_up(new_trial())
    cases, seconds = {}, {}
    stage_seconds: defaultdict[str, float] = defaultdict(float)
    for done, (case, path) in enumerate(paths.items(), 1):
        outcome, trial = _run_warm(data_set, path, new_trial)
        cases[case], seconds[case] = outcome.scores, dict(trial.seconds)
        for stage, spent in trial.stage_seconds.items():
            stage_seconds[stage] += spent
        if sheet:
            sheet.add(case, *outcome)
        if progress:
            progress(done, len(paths))
    if sheet:
        sheet.save()

    return Report(
        name=name,
        cases=cases,
        settings=settings,
        ablation=ablation,
        depth=depth,
        threads=threads,
        versions=_versions(),
        seconds=seconds,
        stage_seconds=dict(stage_seconds),
    )


def _warm_up(trial: Trial) -> None:
    """Pay for late imports and most of the compiling on a tiny photo."""
    photo = np.random.default_rng(0).random((36, 48, 3), np.float32)
    geometry = {"depth": 1 + photo[..., 0] / 100, "intrinsics": (40, 40, 24, 18)} if trial.use_depth else {}
    trial.decompose(photo, **geometry)


def _run_warm(data_set: DataSet, path: Path, new_trial: Callable[[], Trial]) -> tuple[Outcome, Trial]:
    """Score a case, and do so again if it needed a kernel that had yet to be compiled or loaded."""
    case = data_set.read(path)
    trial = new_trial()
    try:
        with event.install_recorder("numba:compiler_lock") as compiling:
            outcome = data_set.score(case, trial)
        if compiling.buffer:
            trial = new_trial()
            outcome = data_set.score(case, trial)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return outcome, trial


def _versions() -> dict[str, str]:
    installed = {package: metadata.version(package) for package in _DEPENDENCIES}
    return {"csfnumba": __version__, "python": platform.python_version(), **installed}
