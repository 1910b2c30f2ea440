"""The stages of the training, in order. Each model is fitted on what those before it give."""

import io
import math
import pickle
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._coefficients import parse_coefficients, shipped_coefficients
from .._files import write_atomically
from .check_shadows import shadow_errors
from .descent import Coefficients, Descent, Draw, Gradient, sum_gradients
from .examples import Sources, save_cell_example, save_pixel_example
from .fit_hints import hint_gradient, new_hint_coefficients, save_hint_example
from .fit_pixels import guided_gradient, new_pixel_coefficients, patch_gradient
from .fit_scene import cell_gradient, new_scene_coefficients
from .rendering.catalogue import Assets
from .rendering.subjects import is_aside

STAGES = ("views", "pixels", "scene", "guided", "hints")
CHECKS = ("shadows",)
"""Stages that measure the shipped models, and run only when they are named."""

_SETS, _VIEW_SHAPE = 364, (240, 320)
_CHECKED = 248
_SHARES = 2  # A batch is summed in so many parts, however many processes there are.
_STEPS_A_CHECKPOINT = 100


class Plan(NamedTuple):
    examples: int
    steps: int
    batch: int
    rate: float


_PLANS = {
    "pixels": Plan(900, 3200, 2, 0.02),
    "scene": Plan(11_000, 9000, 8, 0.0025),
    "guided": Plan(600, 600, 4, 0.02),
    "hints": Plan(2000, 1200, 8, 0.01),
}


def one_thread() -> None:
    """Processes share the work, and each rounds alike however many there are."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    numba.set_num_threads(1)
    threadpool_limits(1)


class Course:
    def __init__(self, work: Path, assets: Assets, scale: float, seed: int, pool: Pool) -> None:
        self.work, self.assets, self.scale, self.seed, self.pool = work, assets, scale, seed, pool

    def views(self) -> None:
        from .rendering.sets import render_set  # Only this stage needs Mitsuba.

        self._make("views", partial(render_set, self.assets, _VIEW_SHAPE), _SETS)

    def pixels(self) -> None:
        self._fit("pixels", new_pixel_coefficients("pixels", self.seed), patch_gradient)

    def scene(self) -> None:
        folder = self._cell_examples(_PLANS["scene"].examples)
        self._fit("scene", new_scene_coefficients(folder), partial(cell_gradient, folder))

    def guided(self) -> None:
        prepare = partial(save_pixel_example, self._sources(), self._latest("pixels"), self._latest("scene"))
        folder = self._make("guided", prepare, _PLANS["guided"].examples)
        self._fit("guided", new_pixel_coefficients("guided", self.seed), partial(guided_gradient, folder))

    def hints(self) -> None:
        prepare = partial(
            save_hint_example, self._cell_examples(_PLANS["hints"].examples), self._latest("scene")
        )
        folder = self._make("hints", prepare, _PLANS["hints"].examples)
        self._fit("hints", new_hint_coefficients(folder), partial(hint_gradient, folder))

    def shadows(self) -> None:
        found = self.pool.map(partial(shadow_errors, self._sources()), range(self._scaled(_CHECKED)), 4)
        for name, column in zip(("Harm", "Error ratio"), np.array(found).T, strict=True):
            if (values := column[np.isfinite(column)]).size:
                tqdm.write(f"{name} on {len(values)} renderings kept aside: {values.mean():.4f}")

    def _cell_examples(self, count: int) -> Path:
        return self._make("scene", partial(save_cell_example, self._sources(), self._latest("pixels")), count)

    def _scaled(self, count: int) -> int:
        return math.ceil(count * self.scale)

    def _sources(self) -> Sources:
        if not any(self.work.glob("views/*.npz")):
            raise ValueError(f"{self.work} holds no renderings. Run the stage 'views' first.")
        return Sources(self.assets, self.work / "views")

    def _latest(self, model: str) -> Coefficients:
        """As fitted in this folder, or else as shipped."""
        path = self.work / f"{model}.npz"
        return parse_coefficients(path.read_bytes()) if path.exists() else shipped_coefficients(model)

    def _make(self, name: str, make: Callable[[Path, int], Any], count: int) -> Path:
        folder, numbers = self.work / name, range(self._scaled(count))
        folder.mkdir(parents=True, exist_ok=True)
        for _ in tqdm(self.pool.imap(partial(make, folder), numbers, 4), name, len(numbers), disable=None):
            pass
        return folder

    def _fit(
        self, model: str, start: Coefficients, gradient: Callable[[Coefficients, Draw], Gradient]
    ) -> None:
        examples, steps, batch, rate = _PLANS[model]
        plan, random = (
            Plan(self._scaled(examples), self._scaled(steps), batch, rate),
            np.random.default_rng(self.seed),
        )
        fitted_on, aside = (
            [n for n in range(plan.examples) if is_aside(n) == side] for side in (False, True)
        )
        passes = range(plan.steps * batch // len(fitted_on) + 1)
        order = np.concatenate([random.permutation(fitted_on) for _ in passes])[: plan.steps * batch]

        checkpoint = self.work / f"{model}.checkpoint"
        descent = _resumed(checkpoint, (plan, self.seed)) or Descent(start, plan.steps, rate)
        for step in tqdm(range(descent.step, plan.steps), model, disable=None):
            draws = [Draw(int(n), step, step / plan.steps) for n in order[step * batch : (step + 1) * batch]]
            share = partial(sum_gradients, gradient, descent.values, descent.limit)
            descent.advance(self.pool.map(share, [draws[part::_SHARES] for part in range(_SHARES)], 1))
            if descent.step % _STEPS_A_CHECKPOINT == 0 or descent.step == plan.steps:
                write_atomically(checkpoint, pickle.dumps(((plan, self.seed), descent)))

        content = io.BytesIO()
        arrays: Any = {name: values.astype(np.float16) for name, values in descent.values.items()}
        np.savez_compressed(content, **arrays)
        write_atomically(self.work / f"{model}.npz", content.getvalue())
        self._report(model, gradient, aside)

    def _report(
        self, model: str, gradient: Callable[[Coefficients, Draw], Gradient], aside: Sequence[int]
    ) -> None:
        share = partial(sum_gradients, gradient, self._latest(model), 1)
        shares = self.pool.map(share, [[Draw(n) for n in aside[part::_SHARES]] for part in range(_SHARES)], 1)
        losses = [loss for share in shares for loss in share.losses]
        told = f"Its loss on {len(losses)} examples kept aside is {np.mean(losses):.4f}." if losses else ""
        tqdm.write(f"{model}.npz is written. {told}")


def _resumed(checkpoint: Path, plan: object) -> Descent | None:
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    if not checkpoint.exists():
        return None
    stored_plan, descent = pickle.loads(checkpoint.read_bytes())
    if stored_plan != plan:
        raise ValueError(
            f"{checkpoint} is of a fit with another scale or seed. Delete it, or use another folder."
        )
    return descent
