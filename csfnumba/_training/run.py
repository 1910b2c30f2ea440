"""A run of the training: its work folder, its processes, and the loop that fits any network."""

import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import Pool
from pathlib import Path
from typing import NamedTuple, Protocol

import numba
import numpy as np
import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._files import write_atomically
from .._networks.weights import Weights, parse_weights, shipped_weights
from .example_sets import Sources
from .gradients import AUXILIARY, Draw, GradientFunction, GradientSum, sum_gradients
from .optimiser import Optimiser
from .rendering.assets import Assets
from .storage import save_arrays

_BATCH_PARTS = 2  # A batch is summed in so many parts, so that it rounds alike on any number of processes.
_STEPS_PER_CHECKPOINT = 100
_EXAMPLES_PER_TASK = 4


class Seeded(Protocol):
    """What a fit needs to know of an example."""

    @property
    def seed(self) -> int: ...
    @property
    def is_validation(self) -> bool: ...


class Schedule(NamedTuple):
    """The hyperparameters of a fit."""

    steps: int
    """At a scale of 1."""
    batch_size: int
    learning_rate: float
    cropped_share: float = 0
    """This share of the steps, the first ones, is on crops, which give more steps in the same time."""


def use_one_thread() -> None:
    """Set up a process of the training. The processes share the work, and each rounds alike."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    numba.set_num_threads(1)
    threadpool_limits(1)


@dataclass(frozen=True)
class Run:
    """What every stage is given."""

    work: Path
    """Holds the renderings, the cached examples, the checkpoints and the fitted weights."""
    assets: Assets
    scale: float
    """Multiplies every count of examples and steps."""
    seed: int
    """For the order of the examples, and the pixel networks' first weights."""
    pool: Pool
    photos: Path | None = None
    """The folder of the real photos without ground truth."""

    def scaled(self, count: int) -> int:
        """`count` at this run's scale, and at least 1."""
        return math.ceil(count * self.scale)

    def sources(self) -> Sources:
        """What photos are made from. A ValueError says if the views have not been rendered."""
        views = self.work / "views"
        if not any(views.glob("*.npz")):
            raise ValueError(f"{self.work} holds no renderings. Run the stage 'views' first.")
        return Sources(self.assets, views)

    def weights(self, network: str, draft: str | None = None) -> Weights:
        """The weights of the stage `draft` if it has run, else the `network` as fitted here or as shipped."""
        for name in (draft, network):
            path = self.work / f"{name}.npz"
            if name is not None and path.exists():
                return parse_weights(path.read_bytes())
        return shipped_weights(network)

    def fill_folder(self, name: str, save: Callable[[Path, int], None], seeds: Sequence[int]) -> Path:
        """Call ``save(folder, seed)`` for all `seeds`, in the pool. Returns that folder, ``work / name``."""
        folder = self.work / name
        folder.mkdir(parents=True, exist_ok=True)
        tasks = self.pool.imap(partial(save, folder), seeds, _EXAMPLES_PER_TASK)
        for _ in tqdm(tasks, name, len(seeds), disable=None):
            pass
        return folder

    def fit(
        self,
        stage: str,
        examples: Sequence[Seeded],
        schedule: Schedule,
        start: Weights,
        gradient_of: GradientFunction,
    ) -> None:
        """Fit a network, save it as float16, and print its loss on the validation set.

        Parameters
        ----------
        stage : str
            Names the weights' file and the checkpoint, from which the fit resumes if there is one.
        examples : sequence of Seeded
            Of both the training and the validation set.
        schedule : Schedule
        start : Weights
        gradient_of : GradientFunction
        """
        steps = self.scaled(schedule.steps)
        batches = self._batches(examples, steps, schedule.batch_size)
        self.work.mkdir(parents=True, exist_ok=True)
        checkpoint = self.work / f"{stage}.checkpoint"
        identity = (schedule, self.scale, self.seed)
        if checkpoint.exists():
            optimiser = _resume(checkpoint, identity)
        else:
            optimiser = Optimiser(start, steps, schedule.learning_rate)
        for step in tqdm(range(optimiser.steps_done, steps), stage, disable=None):
            cropped = step / steps < schedule.cropped_share
            draws = [Draw(seed, step, cropped) for seed in batches[step]]
            optimiser.step(self._sum_gradients(gradient_of, optimiser, draws))
            if optimiser.steps_done % _STEPS_PER_CHECKPOINT == 0 or optimiser.steps_done == steps:
                write_atomically(checkpoint, pickle.dumps((identity, optimiser)))

        kept = {
            name: x.astype(np.float16)
            for name, x in optimiser.weights.items()
            if not name.startswith(AUXILIARY)
        }
        save_arrays(self.work / f"{stage}.npz", kept, compress=True)
        report = f"The stage '{stage}' is done."
        for kind in dict.fromkeys(map(type, examples)):  # Renderings and real photos have different losses.
            draws = [Draw(each.seed) for each in examples if each.is_validation and type(each) is kind]
            losses = [
                loss for part in self._sum_gradients(gradient_of, optimiser, draws) for loss in part.losses
            ]
            if losses:
                report += f" Its loss on {len(losses)} validation examples ({kind.__name__})"
                report += f" is {np.mean(losses):.4f}."
        tqdm.write(report)

    def _batches(self, examples: Sequence[Seeded], steps: int, batch_size: int) -> list[list[int]]:
        """The seeds for each step: those of the training set, shuffled anew in each epoch."""
        seeds = [example.seed for example in examples if not example.is_validation]
        if not seeds:
            raise ValueError(f"A scale of {self.scale} leaves a stage no example to fit on. Raise --scale.")
        random = np.random.default_rng(self.seed)
        epochs = steps * batch_size // len(seeds) + 1
        order = np.concatenate([random.permutation(seeds) for _ in range(epochs)])
        return order[: steps * batch_size].reshape(steps, batch_size).tolist()

    def _sum_gradients(
        self, gradient_of: GradientFunction, optimiser: Optimiser, draws: list[Draw]
    ) -> list[GradientSum]:
        sum_part = partial(sum_gradients, gradient_of, optimiser.weights, optimiser.clip_norm)
        return self.pool.map(sum_part, [draws[part::_BATCH_PARTS] for part in range(_BATCH_PARTS)], 1)


def _resume(checkpoint: Path, identity: object) -> Optimiser:
    cure = "Delete it, or use another folder."
    try:
        stored_identity, optimiser = pickle.loads(checkpoint.read_bytes())
    except (ImportError, AttributeError) as error:
        raise ValueError(f"{checkpoint} is from another version of the training. {cure}") from error
    if stored_identity != identity:
        raise ValueError(f"{checkpoint} is of a fit with another scale or seed, or another schedule. {cure}")
    return optimiser
