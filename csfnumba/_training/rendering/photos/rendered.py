"""Subjects made from stored views: cropped, given other materials, lit, and set before a backdrop."""

from typing import NamedTuple

import numpy as np

from ...._imaging.blur import blur
from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..assets import Assets
from ..colours import blend, blend_into, per_channel, sample_albedo
from ..random_source import RandomSource
from ..view import ViewSampler
from .fields import noise, smooth_field
from .lighting import LightingSampler
from .material_augmentation import MaterialAugmenter
from .subject import ALBEDO_CEILING, ALBEDO_FLOOR, Subject, diffuse_subject
from .view_crop import ViewCrop
from .warping import pixel_grid, warp

_LOG_SKY_BLUE = per_channel(np.array([-1.7, -0.9, -0.1]))


class ViewAugmentation(NamedTuple):
    albedo_strength: float
    """As for `MaterialAugmenter.augment`, and so is `bump_probability`."""
    bump_probability: float
    shadow_probability: float
    """Of one more cast shadow, drawn in the image plane."""


VIEW_AUGMENTATIONS = {
    "room": ViewAugmentation(0.5, 0.12, 0.25),
    "figure": ViewAugmentation(0.9, 0.5, 0.16),
    "street": ViewAugmentation(0.9, 0.25, 0.16),
    "yard": ViewAugmentation(0.8, 0.3, 0.1),
    "nature": ViewAugmentation(0.7, 0.3, 0.1),
    "table": ViewAugmentation(0.9, 0.2, 0.25),
    "object": ViewAugmentation(0.35, 0.45, 0.03),
    "shadow": ViewAugmentation(1.0, 0.12, 0.15),
}
"""For each kind of scene."""


class RenderedSubjectSampler:
    """Takes its geometry from `views`, and new textures from `assets`."""

    def __init__(
        self, random: RandomSource, assets: Assets, views: ViewSampler, albedo_change: float
    ) -> None:
        self.random = random
        self.assets = assets
        self.views = views
        self.albedo_change = albedo_change

    def sample(self, kind: str, shape: tuple[int, int]) -> Subject:
        """A subject from a scene of this `kind`. The stored views must be at least as large as `shape`."""
        view = self.views.sample(kind)
        slack = np.subtract(view.depth.shape, shape)
        corner = slack // 2 if kind == "object" else self.random.generator.integers(slack + 1)
        top, left = corner.tolist()
        crop = ViewCrop(view, top, left, shape)

        crop_random = RandomSource(self.random.new_seed())
        augmentation = VIEW_AUGMENTATIONS[kind]
        materials = MaterialAugmenter(crop_random, self.assets, crop)
        materials.augment(self.albedo_change * augmentation.albedo_strength, augmentation.bump_probability)
        subject = LightingSampler(crop_random, crop, kind).sample()

        alpha = crop.foreground()
        if kind != "room" and alpha.min() < 1:
            backdrop = self._backdrop(kind, shape, _typical_shading(subject))
            subject = _composite(subject, backdrop, alpha)
        if kind in ("figure", "nature", "yard", "street") and self.random.chance(0.4):
            subject = self._elastic_distortion(subject)
        return subject

    def _backdrop(self, kind: str, shape: tuple[int, int], shading: Floats) -> Subject:
        """A blurred scene, a plain colour or a sky, under about the (3, 1, 1) `shading`."""
        random = self.random
        if kind in ("figure", "object"):
            pick = random.uniform()
            if pick < (0.5 if kind == "figure" else 0.1):
                return self._blurred_scene(shape, shading)
            if pick < 0.9:
                falloff = np.exp(smooth_field(random, shape, 40, 200) * f32(random.log_uniform(0.01, 0.4)))
                return diffuse_subject(sample_albedo(random) * np.ones(shape, np.float32), shading * falloff)
        return diffuse_subject(self._sky(shape), shading * f32(random.log_uniform(0.9, 1.8)))

    def _blurred_scene(self, shape: tuple[int, int], shading: Floats) -> Subject:
        random = self.random
        scene = self.sample(random.choice(["street", "nature", "room", "yard"]), shape)
        sigma = random.log_uniform(0.4, 6)
        gain = shading / _typical_shading(scene) * f32(random.log_uniform(0.3, 1.5))
        return diffuse_subject(
            blur(scene.albedo, sigma), blur(scene.illumination * scene.shadow * gain, sigma)
        )

    def _sky(self, shape: tuple[int, int]) -> Floats:
        """A blue that pales towards the horizon, perhaps with clouds. All of it counts as albedo."""
        random = self.random
        coordinates = pixel_grid(shape)
        paleness = (coordinates[0] / shape[0] * random.uniform(0, 0.8) + random.log_uniform(0.05, 1)).clip(
            0, 1
        )
        sky = np.exp(_LOG_SKY_BLUE * (1 - paleness)) * random.log_uniform(0.3, 0.9)
        if random.chance(0.6):
            billows = sum(noise(random, coordinates, scale, stretch=2) * scale / 20 for scale in (3, 7, 18))
            clouds = random.log_uniform(0.3, 0.95) * np.exp(0.12 * noise(random, coordinates, 10, stretch=2))
            alpha = np.clip(billows * random.log_uniform(0.3, 2) + random.uniform(-0.7, 0.7), 0, 1)
            blend_into(sky, clouds, alpha)
        return sky

    def _elastic_distortion(self, subject: Subject) -> Subject:
        """By a pixel or so, for the outlines of fur, hair and old walls. The depth stays as it is."""
        random = self.random
        coordinates = pixel_grid(subject.shape)
        scale = random.log_uniform(0.7, 8)
        shifts = np.array([noise(random, coordinates, scale, random.log_uniform(1, 3)) for _ in range(2)])
        coordinates += shifts * f32(min(scale / 2, random.log_uniform(0.3, 1.5)))
        return subject._replace(
            albedo=warp(subject.albedo, coordinates),
            illumination=warp(subject.illumination, coordinates),
            shadow=warp(subject.shadow, coordinates),
            residual=warp(subject.residual, coordinates),
        )


def _typical_shading(subject: Subject) -> Floats:
    """(3, 1, 1): the upper quartile over the surfaces, or over all pixels if there are none."""
    shading = (subject.illumination * subject.shadow)[:, ::5, ::5]
    is_surface = subject.depth[::5, ::5] > 0
    return per_channel(np.percentile(shading[:, is_surface | ~is_surface.any()], 75, axis=1))


def _composite(front: Subject, back: Subject, alpha: Array) -> Subject:
    # A view's albedo already holds white for the part of a pixel that sees no surface.
    premultiplied = (front.albedo - (1 - alpha) * ALBEDO_CEILING).clip(ALBEDO_FLOOR * alpha)
    return front._replace(
        albedo=premultiplied + (1 - alpha) * back.albedo,
        illumination=blend(back.illumination, front.illumination, alpha),
        shadow=blend(back.shadow, front.shadow, alpha),
        residual=blend(back.residual, front.residual, alpha),
    )
