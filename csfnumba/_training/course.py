"""The stages of the training, in order. Each model is fitted on what those before it give."""

import io
import math
import pickle
import zlib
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

from .._files import write_atomically
from .._networks.weights import parse_weights, shipped_weights
from .check_shadows import shadow_errors
from .descent import Coefficients, Descent, Draw, Loss, Share, sum_gradients
from .example_sets import (
    FOR_CHECK,
    FOR_GUIDED,
    HARSH,
    MILD,
    STANDING_OBJECTS,
    WITH_DISTRACTORS,
    ExampleSet,
    Sources,
    example_with_seed,
    examples_of,
)
from .examples import save_cell_example, save_pixel_example
from .fit_hints import hint_gradient, new_hint_coefficients
from .fit_pixels import guided_gradient, new_pixel_coefficients, patch_gradient
from .fit_scene import SCAFFOLD, cell_gradient, new_scene_coefficients
from .fit_shadows import new_shadow_coefficients, shadow_gradient
from .found_scenes import save_found_scene
from .rendering.assets import Assets

STAGES = ("views", "pixels", "draft", "scene", "lack", "shadows", "flat", "guided", "hints")
CHECKS = ("check",)
"""Stages that measure the shipped models, and run only when they are named."""

_SETS, _VIEW_SHAPE = 364, (240, 320)
_SHARES = 2  # A batch is summed in so many parts, however many processes there are.
_STEPS_A_CHECKPOINT = 100


class Plan(NamedTuple):
    sets: tuple[ExampleSet, ...]
    steps: int
    batch: int
    rate: float
    on_parts: float = 0
    """So much of the fit is on parts of pictures, which give more steps in the same time."""
    flat: tuple[bool, ...] = (False, True)
    """Whether it takes flat subjects, the others, or both."""
    scale: float = 1
    """Of the count of examples."""

    def numbers(self) -> list[int]:
        return [each.seed for each in examples_of(self.sets, self.scale) if each.is_flat in self.flat]


_PATCHES = MILD._replace(seeds=range(900))  # Only its seeds and its split are used.
_PLANS = {
    "pixels": Plan((_PATCHES,), 3200, 2, 0.02),
    "draft": Plan((MILD,), 9000, 8, 0.0025, 0.88),
    "scene": Plan((HARSH,), 4000, 8, 0.0018, 0.6),
    "lack": Plan((HARSH, WITH_DISTRACTORS), 7000, 8, 0.004),
    "shadows": Plan((WITH_DISTRACTORS, STANDING_OBJECTS), 1800, 8, 0.003, flat=(False,)),
    "flat": Plan((HARSH, WITH_DISTRACTORS), 1800, 8, 0.003, flat=(True,)),
    "guided": Plan((FOR_GUIDED,), 900, 4, 0.02),
    "hints": Plan((HARSH, WITH_DISTRACTORS), 4000, 8, 0.005),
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
        from .rendering.render_views import save_scene_views  # Only this stage needs Mitsuba.

        self._make("views", partial(save_scene_views, self.assets, _VIEW_SHAPE), range(self._scaled(_SETS)))

    def pixels(self) -> None:
        self._fit("pixels", new_pixel_coefficients("pixels", self.seed), patch_gradient)

    def draft(self) -> None:
        cells = self._cell_examples("draft")
        self._fit("draft", new_scene_coefficients(cells, MILD.seeds[0]), partial(cell_gradient, cells))

    def scene(self) -> None:
        cells = self._cell_examples("scene")
        start = self._fitted_or("draft", "scene")
        self._fit(
            "scene", new_scene_coefficients(cells, HARSH.seeds[0]) | start, partial(cell_gradient, cells)
        )

    def lack(self) -> None:
        folders = self._found_scenes("lack")
        start = new_shadow_coefficients(*folders, HARSH.seeds[0])
        self._fit("lack", start, partial(shadow_gradient, *folders))

    def shadows(self) -> None:
        self._specialise("shadows")

    def flat(self) -> None:
        self._specialise("flat")

    def guided(self) -> None:
        prepare = partial(save_pixel_example, self._sources(), self._latest("pixels"), self._latest("scene"))
        folder = self._examples("guided", prepare)
        self._fit("guided", new_pixel_coefficients("guided", self.seed), partial(guided_gradient, folder))

    def hints(self) -> None:
        folders = self._found_scenes("hints")
        start = new_hint_coefficients(*folders, HARSH.seeds[0])
        self._fit("hints", start, partial(hint_gradient, *folders))

    def check(self) -> None:
        found = self.pool.map(
            partial(shadow_errors, self._sources()), examples_of([FOR_CHECK], self.scale), 4
        )
        for name, column in zip(("Harm", "Error ratio"), np.array(found).T, strict=True):
            if (values := column[np.isfinite(column)]).size:
                tqdm.write(f"{name} on {len(values)} renderings kept aside: {values.mean():.4f}")

    def _specialise(self, stage: str) -> None:
        self._fit(stage, self._fitted_or("lack", stage), partial(shadow_gradient, *self._found_scenes(stage)))

    def _cell_examples(self, stage: str) -> Path:
        prepare = partial(save_cell_example, self._sources(), self._latest("pixels"))
        return self._make("cells", prepare, self._plan(stage).numbers())

    def _found_scenes(self, stage: str) -> tuple[Path, Path]:
        """The folder of the examples among cells, and that of what the scene level finds in them."""
        cells, scene = self._cell_examples(stage), self._latest("scene")
        name = f"found-{zlib.crc32(b''.join(map(bytes, scene.values()))):08x}"
        return cells, self._make(name, partial(save_found_scene, cells, scene), self._plan(stage).numbers())

    def _examples(self, stage: str, make: Callable[[Path, int], Any]) -> Path:
        return self._make(stage, make, self._plan(stage).numbers())

    def _plan(self, stage: str) -> Plan:
        plan = _PLANS[stage]
        return plan._replace(scale=self.scale, steps=self._scaled(plan.steps))

    def _scaled(self, count: int) -> int:
        return math.ceil(count * self.scale)

    def _sources(self) -> Sources:
        if not any(self.work.glob("views/*.npz")):
            raise ValueError(f"{self.work} holds no renderings. Run the stage 'views' first.")
        return Sources(self.assets, self.work / "views")

    def _latest(self, model: str) -> Coefficients:
        """As fitted in this folder, or else as shipped."""
        path = self.work / f"{model}.npz"
        return parse_weights(path.read_bytes()) if path.exists() else shipped_weights(model)

    def _fitted_or(self, unshipped: str, model: str) -> Coefficients:
        return self._latest(unshipped if (self.work / f"{unshipped}.npz").exists() else model)

    def _make(self, name: str, make: Callable[[Path, int], Any], numbers: Sequence[int]) -> Path:
        folder = self.work / name
        folder.mkdir(parents=True, exist_ok=True)
        for _ in tqdm(self.pool.imap(partial(make, folder), numbers, 4), name, len(numbers), disable=None):
            pass
        return folder

    def _fit(self, stage: str, start: Coefficients, gradient: Loss) -> None:
        plan, random = self._plan(stage), np.random.default_rng(self.seed)
        fitted_on, aside = (
            [n for n in plan.numbers() if example_with_seed(n).is_validation == side]
            for side in (False, True)
        )
        passes = range(plan.steps * plan.batch // len(fitted_on) + 1)
        order = np.concatenate([random.permutation(fitted_on) for _ in passes])
        batches = order[: plan.steps * plan.batch].reshape(plan.steps, -1).tolist()

        checkpoint = self.work / f"{stage}.checkpoint"
        descent = _resumed(checkpoint, (plan, self.seed)) or Descent(start, plan.steps, plan.rate)
        for step in tqdm(range(descent.step, plan.steps), stage, disable=None):
            draws = [Draw(number, step, step / plan.steps >= plan.on_parts) for number in batches[step]]
            descent.advance(self._shares(gradient, descent.values, descent.limit, draws))
            if descent.step % _STEPS_A_CHECKPOINT == 0 or descent.step == plan.steps:
                write_atomically(checkpoint, pickle.dumps(((plan, self.seed), descent)))

        content = io.BytesIO()
        arrays: Any = {
            n: x.astype(np.float16) for n, x in descent.values.items() if not n.startswith(SCAFFOLD)
        }
        np.savez_compressed(content, **arrays)
        write_atomically(self.work / f"{stage}.npz", content.getvalue())
        shares = self._shares(gradient, descent.values, 1, [Draw(number) for number in aside])
        losses = [loss for share in shares for loss in share.losses]
        told = f"Its loss on {len(losses)} examples kept aside is {np.mean(losses):.4f}." if losses else ""
        tqdm.write(f"The stage '{stage}' is done. {told}")

    def _shares(self, gradient: Loss, values: Coefficients, limit: float, draws: list[Draw]) -> list[Share]:
        share = partial(sum_gradients, gradient, values, limit)
        return self.pool.map(share, [draws[part::_SHARES] for part in range(_SHARES)], 1)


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
