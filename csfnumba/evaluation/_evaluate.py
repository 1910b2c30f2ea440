"""Run the library over a data set."""

from __future__ import annotations  # Or `help` would spell out every alias in the signature.

import os
import platform
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np
from numba.core import event

from .._api.encoder import prepare_encoder
from .._runtime.threads import thread_count
from .._settings import Settings, resolve
from .._version import __version__
from ._ablations import ablate
from ._contact_sheet import ContactSheet
from ._report import Report
from ._runner import Runner
from ._sets import SETS, DataSet, Outcome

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

    The manual's page on evaluation gives the layout of each set and defines its metrics.

    Parameters
    ----------
    name : {"mit", "iiw", "shadow", "sintel", "albedo", "everyday", "relit", "documents"}
        The kind of set. "albedo" is any folder with a subfolder for each case, which holds ``image.*`` and
        ``albedo.*``. "everyday" is any folder of photos with a ``judgements.tsv`` of pairs of spots.
    folder : path
        The set's own folder, such as ``data/mit``.
    preset : str or Settings, default "default"
        As for `csfnumba.decompose`.
    ablation : str, optional
        A part of the method to take away: "without-bo", "without-bob", "without-fs", "without-ss",
        "white-direction", "equal-weights" or "single-embedding".
    depth : bool, default False
        Use the depth maps too. Only "sintel" has them.
    threads : int, optional
        As for `csfnumba.decompose`.
    progress : callable, optional
        Called as ``progress(done, total)`` with numbers of cases, before the first case and after each.
    contact_sheet : path, optional
        A PNG file to write, with thumbnails of the first 100 cases.

    Returns
    -------
    Report
        The scores of each case, and their means.

    Raises
    ------
    ValueError
        For a bad option, an ablation that changes nothing in the preset, a folder without cases, a case
        that cannot be scored, or an encoder that cannot be had.
    FileNotFoundError
        For a missing folder, or a case that has only some of its files.

    Examples
    --------
    A set of one case, which takes a photo for the true albedo and dims its lower half:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba.evaluation import evaluate
    >>> albedo = load_sample_image("flower.jpg") / 255
    >>> image = albedo.copy()
    >>> image[200:] *= 0.3
    >>> Path("my-set/flower").mkdir(parents=True, exist_ok=True)
    >>> np.save("my-set/flower/albedo.npy", albedo)
    >>> np.save("my-set/flower/image.npy", image)
    >>> report = evaluate("albedo", "my-set")
    >>> list(report.mean)
    ['lmse', 'mse', 'correlation', 'whdr', 'tint']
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
    prepare_encoder(settings)
    new_runner = partial(Runner, settings, threads, use_depth=depth)

    if progress:
        progress(0, len(paths))
    _warm_up(new_runner())
    cases = {}
    seconds = {}
    stage_seconds: defaultdict[str, float] = defaultdict(float)
    for done, (case, path) in enumerate(paths.items(), 1):
        outcome, runner = _run_warm(data_set, path, new_runner)
        cases[case] = outcome.scores
        seconds[case] = dict(runner.seconds)
        for stage, spent in runner.stage_seconds.items():
            stage_seconds[stage] += spent
        if sheet:
            sheet.add(case, outcome.scores, outcome.pictures)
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


def _warm_up(runner: Runner) -> None:
    """Pay for late imports and most of the compiling on a tiny photo."""
    photo = np.random.default_rng(0).random((36, 48, 3), np.float32)
    geometry = {"depth": 1 + photo[..., 0] / 100, "intrinsics": (40, 40, 24, 18)} if runner.use_depth else {}
    runner.decompose(photo, **geometry)


def _run_warm(data_set: DataSet, path: Path, new_runner: Callable[[], Runner]) -> tuple[Outcome, Runner]:
    """Score a case, and do so again if it needed a kernel that had yet to be compiled or loaded."""
    case = data_set.read(path)
    runner = new_runner()
    try:
        with event.install_recorder("numba:compiler_lock") as compiling:
            outcome = data_set.score(case, runner)
        if compiling.buffer:
            runner = new_runner()
            outcome = data_set.score(case, runner)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return outcome, runner


def _versions() -> dict[str, str]:
    installed = {package: metadata.version(package) for package in _DEPENDENCIES}
    return {"csfnumba": __version__, "python": platform.python_version(), **installed}
