"""Deferred shading of a view: its traced ambient light and its key lights, in any strength and colour."""

from typing import NamedTuple

import numpy as np

from ...._imaging.blur import blur, blur_plane
from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..colours import sample_light_colour
from ..random_source import RandomSource
from ..view import MATERIAL_IDS
from .fields import noise, region, smooth_field
from .subject import Subject
from .view_crop import ViewCrop, dot

# Where a light reaches less than this share of what faces it, the rest is shade and no cast shadow.
_LEAST_LIT_SHARE = 0.15


class _KeyLight(NamedTuple):
    number: int
    """Which of the view's three."""
    colour: Floats
    """(3, 1, 1), with its strength."""


class LightingSampler:
    """Lights `crop`, which shows a scene of this `kind`."""

    def __init__(self, random: RandomSource, crop: ViewCrop, kind: str) -> None:
        self.random = random
        self.crop = crop
        self.view = crop.view
        self.kind = kind

    def sample(self) -> Subject:
        """The view under random lights. It has no backdrop yet."""
        random = self.random
        view = self.view
        ambient, key_lights = self._indoor_lights() if self.kind == "room" else self._outdoor_lights()
        shading = ambient.copy()
        unshadowed = ambient.copy()
        residual = np.zeros_like(ambient)
        gloss = self._gloss()
        for light in key_lights:
            to_light, irradiance = self._irradiance(view.light_positions[light.number])
            visibility = view.light_visibility[light.number]
            if self.kind == "shadow" and random.chance(0.2):  # The same ground, with no shadow to find.
                visibility = np.ones_like(visibility)
            direct = irradiance * visibility
            casts_shadows = direct.sum() > _LEAST_LIT_SHARE * irradiance.sum()
            shading += light.colour * direct
            unshadowed += light.colour * (irradiance if casts_shadows else direct)
            if gloss is not None:
                residual += light.colour * (direct * gloss * self._highlights(to_light))
        if gloss is not None:
            residual += ambient * (gloss * self._reflections())
        residual += view.albedo * self._interreflections(shading)
        if self.kind in ("street", "yard", "nature") and random.chance(0.25):
            haze = 1 - np.exp(-view.depth / self.crop.median_depth * f32(random.log_uniform(0.003, 0.05)))
            residual += haze * shading.mean() * sample_light_colour(random, -0.15, 0.1) / 2
        falloff = np.exp(
            smooth_field(random, view.depth.shape, 40, 150) * f32(random.log_uniform(0.03, 0.45))
        )
        return Subject(
            albedo=view.albedo,
            illumination=unshadowed * falloff,
            shadow=shading / unshadowed,
            residual=residual * falloff,
            depth=view.depth,
            focal_length=float(view.focal_length),
        )

    def _indoor_lights(self) -> tuple[Floats, list[_KeyLight]]:
        """The (3, H, W) ambient light, and the key lights that are on. Mostly none is."""
        random = self.random
        log_ambient = np.log(self.view.ambient.clip(0) + 0.01)
        detail = (log_ambient - blur(log_ambient, 1.2)).clip(-0.5, 0.5)
        log_ambient += f32(random.uniform(0, 1)) * detail  # The denoiser has softened it.
        log_grey = log_ambient.mean(axis=0)
        contrast = f32(random.uniform(0.85, 1.15))
        saturation = f32(random.uniform(0.5, 1.2))
        ambient = np.exp(log_grey * contrast + (log_ambient - log_grey) * saturation)
        ambient /= np.median(ambient[:, ::6, ::6])
        # Real rooms have more lamps and bounces than were traced.
        ambient += f32(random.log_uniform(0.005, 0.3))
        ambient *= self._ambient_occlusion()
        if random.chance(0.2):  # Patches of sun.
            coordinates = self.crop.surface_coordinates
            patches = region(random, coordinates, 6, 45) * region(random, coordinates, 30, 80)
            colour = sample_light_colour(random, 0.12, 0.14)
            ambient += np.sqrt(ambient) * colour * f32(random.log_uniform(0.7, 7)) * patches
        switched_on = [number for number in range(3) if random.chance(0.14)]
        key_lights = [
            _KeyLight(number, sample_light_colour(random, 0, 0.2) * f32(random.log_uniform(0.5, 5)))
            for number in switched_on
        ]
        return ambient, key_lights

    def _outdoor_lights(self) -> tuple[Floats, list[_KeyLight]]:
        """The (3, H, W) ambient light, and the key lights that are on: the sun, one or two lamps, or none."""
        random = self.random
        view = self.view
        sunny = random.chance({"table": 0.3, "figure": 0.5, "object": 0}.get(self.kind, 0.85))
        overcast = random.chance({"object": 0.03, "shadow": 0}.get(self.kind, 0.22))
        # The sky is brightest about the world's up.
        to_sky = view.camera_axes[:, 1] + random.normal(0, 0.3 if sunny else 0.8, 3)
        to_sky = to_sky / np.linalg.norm(to_sky) * random.uniform(0.2, 1)
        sky = np.exp(np.tensordot(to_sky.astype(np.float32), view.normals, 1))
        contrast = f32(random.uniform(0.9, 2))
        ambient = view.ambient.clip(0.02) ** contrast * sky * self._ambient_occlusion()
        sky_colour = (
            sample_light_colour(random, -0.17, 0.14) if sunny else sample_light_colour(random, 0, 0.1)
        )
        ambient *= sky_colour / ambient[:, ::6, ::6].mean()
        if overcast:
            return ambient, []
        ambient_to_key = (0.004, 0.12) if self.kind == "object" else (0.04, 0.7)
        ambient *= f32(random.log_uniform(*ambient_to_key))
        main, fill, _ = random.generator.permutation(3)
        if sunny:  # The first two key lights are the hard ones.
            return ambient, [_KeyLight(random.integer(0, 1), sample_light_colour(random, 0.08, 0.06))]
        key_lights = [_KeyLight(main, sample_light_colour(random, 0.03, 0.08))]
        if self.kind != "object" and random.chance(0.3):
            colour = sample_light_colour(random, 0, 0.3) * f32(random.log_uniform(0.15, 1))
            key_lights.append(_KeyLight(fill, colour))
        return ambient, key_lights

    def _irradiance(self, position: Floats) -> tuple[Floats, Floats]:
        """(3, H, W) unit vectors to a point light, and its (H, W) Lambertian shading without shadows."""
        to_light = position[:, None, None] - self.crop.points
        distance = np.sqrt(dot(to_light, to_light))
        to_light /= distance
        inverse_square = (np.median(distance[::8, ::8]) / distance).clip(max=2.5) ** 2
        return to_light, dot(self.view.normals, to_light).clip(0) * inverse_square

    def _ambient_occlusion(self) -> Floats:
        """An (H, W) factor, by unsharp masking of the log depth.

        It darkens what lies just behind an edge, where the models have no gap and real things do.
        """
        depth = self.view.depth
        log_depth = np.log(np.where(depth > 0, depth, 2 * depth.max() + 1))
        protrusion = blur_plane(log_depth, self.random.log_uniform(1, 4)) - log_depth
        return np.exp(np.tanh(protrusion / f32(0.03)) * f32(self.random.log_uniform(0.02, 0.5)))

    def _gloss(self) -> Floats | None:
        """The (H, W) specular strength, from 0 to 1, or None if all is matte."""
        random = self.random
        if not random.chance(0.15 if self.kind in ("object", "shadow") else 0.6):
            return None
        is_glossy = random.uniform(size=MATERIAL_IDS) < 0.55
        strengths = random.uniform(0.2, 1, MATERIAL_IDS).astype(np.float32)
        return self.crop.per_pixel(np.where(is_glossy, strengths, 0))

    def _highlights(self, to_light: Floats) -> Floats:
        """(H, W): a Blinn-Phong lobe, as a spherical Gaussian about the half vector."""
        half_vector = to_light - self.crop.rays
        cosine = dot(half_vector, self.view.normals) / np.sqrt(dot(half_vector, half_vector) + 1e-6)
        shininess = self.random.log_uniform(6, 300)
        lobe = np.exp((f32(shininess) * (cosine - 1)).clip(-20, 0))
        return lobe * f32((shininess + 8) * self.random.log_uniform(0.002, 0.012))

    def _reflections(self) -> Floats:
        """(H, W): the mirror image of an environment with a few bright parts, stronger at grazing angles."""
        random = self.random
        cosine = dot(self.crop.rays, self.view.normals)
        reflected = self.crop.rays - 2 * cosine * self.view.normals
        log_environment = noise(random, reflected[:2] * 40, random.log_uniform(6, 30))
        environment = np.exp(log_environment * f32(random.uniform(0.3, 1.3)))
        fresnel = 0.02 + 0.12 * (1 - abs(cosine).clip(0, 1)) ** 4
        return environment * fresnel * f32(random.log_uniform(0.3, 1.5))

    def _interreflections(self, shading: Floats) -> Array:
        """(3, H, W) light from nearby surfaces. It makes the hollows of a vivid subject more vivid still."""
        green = self.view.ambient[1]
        occlusion = (1.05 - green / np.percentile(green[::6, ::6], 90).clip(1e-9)).clip(0.05, 1)
        radiance = np.where(self.view.depth > 0, self.view.albedo * shading, 0)
        nearby = blur(radiance, self.random.log_uniform(2, 7))
        strengths = (0.02, 0.15) if self.kind == "room" else (0.15, 1)  # A room's bounces were traced.
        return nearby * occlusion * f32(self.random.log_uniform(*strengths))
