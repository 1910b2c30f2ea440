"""The stages of the training, in order. Each model is fitted on what those before it give."""

import json
import math
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._coefficients import parse_coefficients, shipped_coefficients
from .._files import write_atomically
from .descent import Coefficients, Gradient, descend
from .examples import FIRST_HARD, is_aside, save_cell_example, save_pixel_example
from .fit_pixels import guided_gradient, new_pixel_coefficients, patch_gradient, with_guide
from .fit_scene import cell_gradient
from .fit_shadows import save_shadow_example, shadow_gradient

STAGES = ("views", "pixels", "scene", "guided", "flat", "flat_guided", "shadows")

_SETS, _VIEW_SHAPE = 440, (240, 320)


def one_thread() -> None:
    """Processes share the work, and each rounds alike however many there are."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    numba.set_num_threads(1)
    threadpool_limits(1)


class Course:
    def __init__(self, work: Path, assets: Path, scale: float, seed: int, pool: Pool) -> None:
        self.work, self.assets, self.scale, self.seed, self.pool = work, assets, scale, seed, pool

    def views(self) -> None:
        from .rendering.sets import render_set  # Only this stage needs Mitsuba.

        self._make("views", partial(render_set, self.assets, _VIEW_SHAPE), _SETS)

    def pixels(self) -> None:
        numbers = range(self._scaled(900))
        self._fit("pixels", new_pixel_coefficients(self.seed), patch_gradient, numbers, 3200, 2, 0.02)

    def scene(self) -> None:
        """First on the views as they were traced, and then mostly in hard light and worn."""
        folder, numbers = self._cell_examples("scene", False, FIRST_HARD)
        gradient = partial(cell_gradient, folder, False, 1.0)
        self._fit("scene", gradient({}, (0, 0))[1], gradient, numbers, 6000, 4, 0.004)
        _, hard = self._cell_examples("scene", False, 2500, FIRST_HARD)
        gradient = partial(cell_gradient, folder, False, 1.6)
        self._fit("scene", self._latest("scene"), gradient, [*numbers[::5], *hard], 2400, 4, 0.002)

    def guided(self) -> None:
        self._among_pixels("guided", "scene", 700, 500)

    def flat(self) -> None:
        folder, numbers = self._cell_examples("flat", True, 3000)
        gradient = partial(cell_gradient, folder, True, 0.0)
        self._fit("flat", gradient({}, (0, 0))[1], gradient, numbers, 3000, 6, 0.006)

    def flat_guided(self) -> None:
        self._among_pixels("flat_guided", "flat", 400, 350)

    def shadows(self) -> None:
        models = {model: self._latest(model) for model in ("pixels", "scene", "flat")}
        folder, numbers = self._make("shadows", partial(save_shadow_example, self._rendered(), models), 2000)
        gradient = partial(shadow_gradient, folder)
        self._fit("shadows", gradient({}, (0, 0))[1], gradient, numbers, 2200, 8, 0.006)

    def _cell_examples(self, model: str, flat: bool, count: int, first: int = 0) -> tuple[Path, range]:
        prepare = partial(save_cell_example, self._rendered(), flat, self._latest("pixels"))
        return self._make(model, prepare, count, first)

    def _among_pixels(self, model: str, guide: str, examples: int, steps: int) -> None:
        flat, pixels = guide == "flat", self._latest("pixels")
        prepare = partial(save_pixel_example, self._rendered(), flat, pixels, self._latest(guide))
        folder, numbers = self._make(model, prepare, examples)
        self._fit(model, with_guide(pixels), partial(guided_gradient, folder, flat), numbers, steps, 4, 0.03)

    def _scaled(self, count: int) -> int:
        return math.ceil(count * self.scale)

    def _rendered(self) -> Path:
        if not any(self.work.glob("views/*.npz")):
            raise ValueError(f"{self.work} holds no renderings. Run the stage 'views' first.")
        return self.work / "views"

    def _latest(self, model: str) -> Coefficients:
        """As fitted in this folder, or else as shipped."""
        path = self.work / f"{model}.json"
        return parse_coefficients(path.read_bytes()) if path.exists() else shipped_coefficients(model)

    def _make(
        self, name: str, make: Callable[[Path, int], Any], count: int, first: int = 0
    ) -> tuple[Path, range]:
        folder, numbers = self.work / name, range(first, first + self._scaled(count))
        folder.mkdir(parents=True, exist_ok=True)
        for _ in tqdm(self.pool.imap(partial(make, folder), numbers, 4), name, len(numbers), disable=None):
            pass
        return folder, numbers

    def _fit(
        self,
        model: str,
        coefficients: Coefficients,
        gradient: Callable[[Coefficients, tuple[int, int]], Gradient],
        numbers: Sequence[int],
        steps: int,
        batch: int,
        rate: float,
    ) -> None:
        random, steps = np.random.default_rng(self.seed), self._scaled(steps)
        fitted_on, aside = (
            [number for number in numbers if is_aside(number) == side] for side in (False, True)
        )
        order = np.concatenate(
            [random.permutation(fitted_on) for _ in range(steps * batch // len(fitted_on) + 1)]
        )

        def gradients(values: Coefficients, step: int) -> list[Gradient]:
            draws = [(number, step) for number in order[step * batch : (step + 1) * batch].tolist()]
            return self.pool.map(partial(gradient, values), draws, 1)

        *_, (_, coefficients) = tqdm(
            descend(coefficients, gradients, steps, rate), model, steps, disable=None
        )
        lines = (
            f'"{name}": {json.dumps(value.astype(float).round(4).tolist())}'
            for name, value in coefficients.items()
        )
        self.work.mkdir(parents=True, exist_ok=True)
        write_atomically(self.work / f"{model}.json", ("{\n" + ",\n".join(lines) + "\n}\n").encode())
        losses = [
            loss for loss, _ in self.pool.imap(partial(gradient, coefficients), [(n, 0) for n in aside], 8)
        ]
        told = f"Its loss on {len(losses)} examples kept aside is {np.mean(losses):.4f}." if losses else ""
        tqdm.write(f"{model}.json is written. {told}")
