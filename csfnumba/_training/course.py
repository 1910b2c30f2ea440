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
from .examples import is_aside, kind_of, save_cell_example, save_pixel_example
from .fit_pixels import guided_gradient, new_pixel_coefficients, patch_gradient, with_guide
from .fit_scene import cell_gradient, new_coefficients

STAGES = ("views", "pixels", "scene", "guided")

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
        prepare = partial(save_cell_example, self._rendered(), self._latest("pixels"))
        folder, numbers = self._make("cells", prepare, 3500)
        start = new_coefficients(folder, self.seed)
        self._fit("scene", start, partial(cell_gradient, folder), numbers, 6000, 4, 0.004)

    def guided(self) -> None:
        prepare = partial(save_pixel_example, self._rendered(), self._latest("pixels"), self._latest("scene"))
        folder, numbers = self._make("photos", prepare, 1000)
        start = with_guide(self._latest("pixels"))
        self._fit("guided", start, partial(guided_gradient, folder), numbers, 800, 4, 0.03)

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

    def _make(self, name: str, make: Callable[[Path, int], Any], count: int) -> tuple[Path, range]:
        folder, numbers = self.work / name, range(self._scaled(count))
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
        losses: dict[str, list[float]] = {}
        for number, (loss, _) in zip(
            aside, self.pool.imap(partial(gradient, coefficients), [(n, 0) for n in aside], 8), strict=True
        ):
            losses.setdefault("patch" if model == "pixels" else kind_of(number), []).append(loss)
        means = ", ".join(f"{kind} {np.mean(found):.4f}" for kind, found in sorted(losses.items()))
        tqdm.write(f"{model}.json is written. Its loss on renderings kept aside: {means or 'there are none'}")
