"""A random camera: it turns a subject into a photo, and tells what that photo's layers should be."""

from collections.abc import Callable

import imagecodecs
import numpy as np

from ..._files import to_linear, to_srgb
from ..._imaging.blur import blur
from ..._pipeline.photo import Photo
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .random_source import WARM
from .swatches import Sampler, grid
from .synthetic_photo import SyntheticPhoto
from .view import Subject

_BLACK = 1.5e-3  # Of the photo's white, as the method adds it before the logarithm.
_BURNT_OUT = 0.15  # How much a lamp or a window counts.


class Camera(Sampler):
    harsh = False
    """Whether it is mostly as crisp as a photo that was shrunk, and its curve has a toe."""

    def photograph(self, subject: Subject, kind: str) -> SyntheticPhoto:
        mask = self.mask(subject.depth, kind)
        albedo, tint = self.vary(subject.albedo), self.illuminant(mask.shape, kind)
        light, stray = subject.light * tint, subject.stray * tint
        laboratory = self.chance(0.8 if not mask.all() else 0.08 if kind == "flat" else 0.15)
        focus = self.uniform(0.2, 0.5) if self.chance(0.75) else self.log_uniform(0.5, 1.2)
        focus = 0.15 if self.harsh and self.chance(0.55) else focus
        radiance, unshadowed = (blur(albedo * x + stray, focus) for x in (light * subject.cast, light))
        light = light * subject.cast
        some = mask[::4, ::4] | ~mask[::4, ::4].any()
        develop = self.film(radiance[:, ::4, ::4][:, some], laboratory, not mask.all() or kind == "flat")
        usual = np.percentile(light[:, ::4, ::4][:, some], 65, axis=1).astype(np.float32)[:, None, None]
        image, lit, even = map(develop, (radiance, unshadowed, blur(albedo, focus) * usual))
        black = f32(_BLACK * np.percentile(image[:, ::4, ::4][:, some], 99).clip(max=1))
        # A grey card tells what the camera makes of a light's colour.
        grey = f32(np.median(radiance[:, ::4, ::4][:, some])) * light / light.mean(axis=0)
        colour = np.log(develop(blur(grey, focus)) + black)
        photo = self.store(image, laboratory)
        known = mask * np.where(photo.min(axis=2) < 0.98, f32(1), f32(_BURNT_OUT))
        lack = np.log((lit.clip(max=1) + black) / (image.clip(max=1) + black))
        return SyntheticPhoto(
            Photo(photo, mask, *self.range_finder(subject)), np.log(even + black), known, colour, lit, lack
        )

    def mask(self, depth: Array, kind: str) -> Array:
        if (
            (kind == "object" or (kind == "flat" and depth.any()))
            and self.chance(0.7)
            and (depth > 0).mean() > 0.03
        ):
            return depth > 0
        if not self.chance(0.6 if kind == "patch" else 0.03):
            return np.ones(depth.shape, bool)
        y, x = (np.linspace(-1, 1, side) for side in depth.shape)
        lumps = self.noise(grid(depth.shape), self.log_uniform(10, 30))
        return np.hypot(y[:, None], x) + self.log_uniform(0.05, 0.25) * lumps < 1

    def vary(self, albedo: Floats) -> Floats:
        """Paints of other hues and contrasts."""
        turn = np.eye(3) + self.generator.normal(0, 0.1, (3, 3))
        turn += (1 - turn.sum(axis=1, keepdims=True)) / 3
        logs = np.tensordot(turn.astype(np.float32), np.log(albedo.clip(0.005)), 1)
        saturation = self.uniform(0.1, 0.7) if self.chance(0.22) else self.uniform(0.7, 1.4)
        return np.exp(_saturated(logs, saturation) * f32(self.uniform(0.85, 1.12)))

    def illuminant(self, shape: tuple[int, ...], kind: str) -> Floats:
        """A vignette, a wrong white balance, and perhaps lamps of two colours or pools of light."""
        y, x = (np.linspace(-1, 1, side, dtype=np.float32) ** 2 for side in shape)
        tint = self.tint(0.03, 0.08) * np.exp((y[:, None] + x) * -f32(self.log_uniform(0.02, 0.3)))
        if self.chance(0.3 if kind in ("room", "flat") else 0.12):
            tint *= self.tint(0.35, 0.2)
        if kind != "object" and self.chance(0.5 if kind == "room" else 0.15):
            places = grid(shape)
            which = (
                self.ramp(places) / 60 if self.chance(0.5) else self.noise(places, self.log_uniform(50, 140))
            )
            colour = WARM * self.log_uniform(0.1, 0.55) + self.generator.normal(0, 0.04, 3)
            tint *= np.exp(
                colour.astype(np.float32)[:, None, None] * np.tanh(which * f32(self.log_uniform(0.6, 1.8)))
            )
        if kind in ("street", "yard", "figure", "room") and self.chance(0.06):
            tint *= np.exp(self.noise(grid(shape), self.log_uniform(30, 80)) * f32(self.uniform(0.5, 1.1)))
        return tint

    def film(self, samples: Array, laboratory: bool, careful: bool) -> Callable[[Floats], Floats]:
        """From radiance to linear values, for a scene of these 3 x N `samples`. It does not clip."""
        unclipped = (careful and self.chance(0.85)) or self.chance(0.4)
        level = self.uniform(0.4, 1.0) if unclipped else self.log_uniform(0.3, 1.0)
        gain = f32(level / (np.percentile(samples.mean(axis=0), 99.5 if unclipped else 90) + 1e-9))
        saturation = 0 if self.chance(0.025) else 1 if laboratory else self.uniform(0.85, 1.25)
        power = self.uniform(1, 1.4) if self.chance(0.7) else self.uniform(1.4, 1.9)
        knee, flare = self.log_uniform(0.3, 3), self.log_uniform(1e-4, 6e-3)
        # Film has a darkest tone, of some colour, in which black paint and deep shadow end alike.
        darkest = np.exp(self.generator.normal(0, 0.25, (3, 1, 1))).astype(np.float32)
        darkest *= f32(self.log_uniform(1e-3, 1e-2) * self.chance(0.3))
        toe = f32(self.log_uniform(0.003, 0.06) if self.harsh and self.chance(0.55) else 0)

        def develop(radiance: Floats) -> Floats:
            values = radiance * gain + f32(1e-5)
            if not laboratory:
                values = (values + f32(flare)) ** f32(power)
                values *= f32(1 + knee / 1.5) / (values + f32(knee))
                values = np.hypot(values * (values / (values + toe)) + f32(toe / 1000), darkest)
            return values if saturation == 1 else np.exp(_saturated(np.log(values), saturation))

        return develop

    def store(self, planes: Floats, laboratory: bool) -> Floats:
        """H x W x 3, with noise, clipping and mostly the sharpening and the faults of a JPEG file."""
        at_night = not laboratory and self.chance(0.1)
        noise = self.generator.standard_normal(planes.shape, np.float32)
        if at_night and self.chance(0.6):  # A camera that removes noise leaves blotches.
            noise = 2 * blur(noise, self.log_uniform(0.5, 1.5))
        noise *= f32(self.log_uniform(0.01, 0.05) if at_night else self.log_uniform(0.0005, 0.008))
        if (planes[0] == planes[1]).all():
            noise[:] = noise[0]
        image = (planes + noise * np.sqrt(planes + 0.005)).clip(0, 1)
        if laboratory:
            return np.ascontiguousarray(image.transpose(1, 2, 0), np.float32)
        image = to_srgb(image).astype(np.float32)
        if self.chance(0.65 if self.harsh else 0.3):
            image += f32(self.uniform(0.1, 0.6)) * (image - blur(image, 0.8))
        stored = np.ascontiguousarray(np.rint(255 * image.clip(0, 1)).transpose(1, 2, 0), np.uint8)
        quality, sampling = self.integer(82, 99), self.choice(["420", "444", "444"])
        encoded = imagecodecs.jpeg8_encode(stored, level=quality, subsampling=sampling)
        return to_linear(np.arange(256) / 255).astype(np.float32)[imagecodecs.jpeg8_decode(encoded)]

    def range_finder(
        self, subject: Subject
    ) -> tuple[Floats | None, tuple[float, float, float, float] | None]:
        """For some photos a depth map and its camera. A sensor's has noise and holes."""
        depth, places = subject.depth, grid(subject.depth.shape)
        if not depth.any() or not self.chance(0.35):
            return None, None
        if self.chance(0.3):
            depth = depth * (1 + self.noise(places, 1) * f32(self.log_uniform(5e-4, 4e-3)))
            depth *= self.noise(places, self.log_uniform(2, 10)) < self.uniform(1.2, 3)
        return depth, (subject.focal, subject.focal, (depth.shape[1] - 1) / 2, (len(depth) - 1) / 2)


def _saturated(logs: Floats, factor: float) -> Floats:
    grey = np.log(np.exp(logs).mean(axis=0))
    return grey + f32(factor) * (logs - grey)
