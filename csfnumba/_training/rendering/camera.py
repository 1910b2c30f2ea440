"""A random camera: it turns a view into a photo, and the view's albedo into what that photo's should be."""

from collections.abc import Callable
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from ..._files import to_linear, to_srgb
from ..._method.colour.blur import blur
from ..._method.problem import Photo
from ..._runtime.arrays import Array, Floats
from .dice import WARM, Dice
from .patches import Studio
from .view import View

SPARE = 6
"""The rows and columns that a photo has to spare, for crops that are shifted against each other."""
_EXACT_SIZES = ((192, 264), (192, 264), (216, 240), (168, 312))


class Exposure(NamedTuple):
    photo: Photo
    albedo: Floats
    """3 x H x W, in logarithms and up to a factor in each channel."""
    known: Floats
    """H x W: 1 where the albedo can be told, inside the mask and not burnt out."""
    lit: Floats
    """3 x H x W: the photo without its noise and the shadow that was laid on it."""
    lack: Floats
    """The log of that over the photo."""


def patch_view(seed: int, side: int) -> View:
    albedo, light = Studio(seed, side).scene()
    return View(albedo.transpose(1, 2, 0), light.transpose(1, 2, 0), np.zeros((side, side)), side)


class Camera(Dice):
    def photograph(self, view: View, kind: str, shadow: Array | None = None) -> Exposure:
        """`shadow` is the H x W x 3 share of the view's light that is left."""
        height, width = view.depth.shape
        rows, columns = (round(side * self.uniform(0.8, 1)) for side in (height, width))
        if self.chance(0.7):  # These need no resampling, and stay as sharp as a photo that was shrunk.
            rows, columns = np.minimum(np.add(self.pick(_EXACT_SIZES), SPARE), (height, width)).tolist()
        top, left = self.count(0, height - rows), self.count(0, width - columns)
        crop = np.s_[:, :] if kind in ("object", "flat") else np.s_[top : top + rows, left : left + columns]
        albedo, light = (np.ascontiguousarray(x[crop].transpose(2, 0, 1), np.float32) for x in view[:2])
        depth = view.depth[crop].astype(np.float32)
        mask = self.mask(depth, kind)
        albedo, light = self.vary(albedo, light, mask, kind)

        focus = self.uniform(0.2, 0.55)
        shares: list[Any] = [1] if shadow is None else [shadow[crop].transpose(2, 0, 1), 1]
        radiances = [
            blur(np.ascontiguousarray(albedo * light * share, np.float32), focus) for share in shares
        ]
        albedo = np.log(blur(albedo, focus))
        laboratory = self.chance(0.8 if kind == "object" or not mask.all() else 0.2)
        curve, contrast = self.expose(radiances[0].mean(axis=0)[mask][::7], laboratory, not mask.all())
        saturation = 0 if self.chance(0.02) else 1 if laboratory else self.uniform(0.85, 1.25)
        images = [np.exp(_saturated(np.log(curve(radiance) + 1e-5), saturation)) for radiance in radiances]
        image = self.store(images[0], laboratory)
        lack = np.log(images[-1] + 2e-3) - np.log(images[0] + 2e-3)
        known = mask & (image.min(axis=2) < 0.98) & ((depth > 0) | (not depth.any()))
        camera = view.focal, view.focal, (depth.shape[1] - 1) / 2, (depth.shape[0] - 1) / 2
        photo = Photo(image, mask, depth, camera) if depth.any() else Photo(image, mask, None, None)
        return Exposure(
            photo, _saturated(albedo * contrast, saturation), known.astype(np.float32), images[-1], lack
        )

    def mask(self, depth: Array, kind: str) -> Array:
        if kind == "object":
            return depth > 0
        if not self.chance(0.7 if kind == "patch" else 0.04):
            return np.ones(depth.shape, bool)
        y, x = (np.linspace(-1, 1, side) for side in depth.shape)
        lumps = Studio(self.seed(), max(depth.shape)).noise(self.between(10, 30))[: len(y), : len(x)]
        return np.hypot(y[:, None], x) + self.between(0.05, 0.25) * lumps < 1

    def vary(self, albedo: Array, light: Array, mask: Array, kind: str) -> tuple[Floats, Floats]:
        """Another scene of the same shapes: paints and lights of other hues and contrasts."""
        turn = np.eye(3) + self.random.normal(0, 0.12, (3, 3))
        turn += (1 - turn.sum(axis=1, keepdims=True)) / 3
        albedo = _saturated(np.tensordot(turn, np.log(albedo.clip(0.005)), 1), self.uniform(0.6, 1.25))
        light = light.clip(1e-4)
        level = np.median(light[:, mask][:, ::7], axis=1)[:, None, None]
        if kind == "room":  # Real rooms have more lamps, and more bounces, than were traced.
            light += level * self.between(0.005, 0.25)
        light = _saturated(np.log(light / level), self.uniform(0.6, 1.2)) * self.uniform(0.85, 1.15)
        y, x = (np.linspace(-1, 1, side) ** 2 for side in mask.shape)
        light -= (y[:, None] + x) * self.between(0.02, 0.3)
        cast = WARM * self.random.normal(0.05, 0.08) + self.random.normal(0, 0.03, 3)
        if self.chance(0.3):  # The white balance was set for daylight.
            cast += WARM * self.uniform(0, 0.7)
        albedo *= self.uniform(0.8, 1.15)
        return np.exp(albedo, dtype=np.float32), np.exp(light + cast[:, None, None], dtype=np.float32)

    def expose(self, grey: Array, laboratory: bool, masked: bool) -> tuple[Callable[[Array], Array], float]:
        """A tone curve for a scene of these brightnesses, and its mean slope in logarithms."""
        unclipped = laboratory and (masked or self.chance(0.3))
        level = self.uniform(0.4, 0.9) if unclipped else self.between(0.3, 1.0)
        gain = level / np.percentile(grey, 99.5 if unclipped else 90)
        if laboratory:
            return lambda values: values * gain, 1.0
        power, knee, flare = self.uniform(1, 1.5), self.between(0.3, 3), self.between(1e-4, 3e-3)

        def curve(values: Array) -> Array:
            raised = (values * np.float32(gain) + flare) ** power
            return raised / (raised + knee) * (1 + knee / 1.5)

        slope = np.polyfit(np.log(grey + 1e-3 / gain), np.log(curve(grey).clip(1e-3, 1)), 1)[0]
        return curve, float(np.clip(slope, 0.85, 1.3))

    def store(self, planes: Array, laboratory: bool) -> Floats:
        """H x W x 3, with noise, clipping and mostly the faults of a JPEG file."""
        noise = self.random.standard_normal(planes.shape, np.float32) * self.between(0.0005, 0.008)
        image = (planes + noise * np.sqrt(planes + 0.005)).clip(0, 1).transpose(1, 2, 0)
        if not laboratory:
            stored = np.ascontiguousarray(np.rint(255 * to_srgb(image)), np.uint8)
            sampling = self.pick(["420", "444"])
            encoded = imagecodecs.jpeg8_encode(stored, level=self.count(85, 99), subsampling=sampling)
            image = to_linear(np.arange(256) / 255)[imagecodecs.jpeg8_decode(encoded)]
        return np.ascontiguousarray(image, np.float32)


def _saturated(logs: Array, factor: float) -> Array:
    grey = np.log(np.exp(logs).mean(axis=0))
    return (grey + factor * (logs - grey)).astype(np.float32)
