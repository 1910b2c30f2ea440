"""A random camera. It turns a subject into a photo, and works out the ground truth of that photo."""

from typing import NamedTuple

import imagecodecs
import numpy as np

from ...._files import to_linear, to_srgb
from ...._imaging.blur import blur
from ...._pipeline.photo import Photo
from ...._runtime.arrays import Array, Floats, Mask
from ...._runtime.maths import f32
from ..colours import WARM_AXIS, per_channel, sample_light_colour
from ..random_source import RandomSource
from ..synthetic_photo import SyntheticPhoto
from .fields import line_distance, noise, smooth_field
from .subject import Subject
from .warping import pixel_grid

_LOG_OFFSET = 1.5e-3  # Of the photo's white. The method adds as much before it takes the logarithm.
_CLIPPED = 0.98  # A pixel is clipped if all its channels reach this.
_CLIPPED_WEIGHT = 0.15  # How much a lamp or a window counts in a loss.
_METERING_STEP = 4  # Statistics are taken over every so many rows and columns.


class _Response(NamedTuple):
    """From radiance to the photo's linear values, without clipping."""

    gain: np.float32
    saturation: float
    """1 changes nothing, and 0 gives grey."""
    is_linear: bool
    """Whether it has no tone curve, so that the fields below are unused."""
    gamma: float
    shoulder: float
    """Highlights are compressed from about this value on."""
    flare: float
    black_level: Floats
    """(3, 1, 1): film's darkest tone, in which black albedo and deep shadow end alike."""
    toe: np.float32
    """Values below about this are crushed."""

    def apply(self, radiance: Floats) -> Floats:
        values = radiance * self.gain + f32(1e-5)
        if not self.is_linear:
            values = (values + f32(self.flare)) ** f32(self.gamma)
            values *= f32(1 + self.shoulder / 1.5) / (values + f32(self.shoulder))
            values = values * (values / (values + self.toe)) + f32(self.toe / 1000)
            values = np.hypot(values, self.black_level)
        if self.saturation == 1:
            return values
        return np.exp(_scale_saturation(np.log(values), self.saturation))


class Camera:
    """Colour jitter, illuminant, lens blur, tone curve, noise and JPEG, in that order.

    Parameters
    ----------
    random : RandomSource
    harsh : bool
        Whether it is mostly as crisp as a photo that was shrunk, sharpens more often, and may have a toe.
    """

    def __init__(self, random: RandomSource, harsh: bool = False) -> None:
        self.random = random
        self.harsh = harsh

    def photograph(self, subject: Subject, kind: str) -> SyntheticPhoto:
        """A photo of `subject`, of the same size. Its `kind` sets the probabilities."""
        mask = self._mask(subject, kind)
        albedo = self._jitter_colours(subject.albedo)
        illuminant = self._illuminant(subject.shape, kind)
        is_linear = self._is_linear(mask, kind)
        sigma = self._lens_sigma()

        unshadowed = subject.illumination * illuminant
        shading = unshadowed * subject.shadow
        residual = subject.residual * illuminant
        radiance = blur(albedo * shading + residual, sigma)
        metered = _metered(radiance, mask)
        response = self._response(metered, is_linear, spare_highlights=not mask.all() or kind == "flat")
        image = response.apply(radiance)
        linear = self._read_out(image, is_linear)

        # Each true layer goes through the same lens and response as the photo.
        shadow_free = response.apply(blur(albedo * unshadowed + residual, sigma))
        uniform_light = per_channel(np.percentile(_metered(shading, mask), 65, axis=1))
        uniformly_lit = response.apply(blur(albedo, sigma) * uniform_light)
        grey_card = response.apply(blur(f32(np.median(metered)) * shading / shading.mean(axis=0), sigma))
        offset = f32(_LOG_OFFSET * np.percentile(_metered(image, mask), 99).clip(max=1))
        weight = np.where(linear.min(axis=2) < _CLIPPED, f32(1), f32(_CLIPPED_WEIGHT))
        return SyntheticPhoto(
            photo=self._with_depth(Photo(linear, mask), subject),
            log_albedo=np.log(uniformly_lit + offset),
            albedo_weight=np.where(mask, weight, 0),
            log_illumination=np.log(grey_card + offset),
            shadow_free=shadow_free,
            log_shadow_gain=np.log((shadow_free.clip(max=1) + offset) / (image.clip(max=1) + offset)),
        )

    def _mask(self, subject: Subject, kind: str) -> Mask:
        """An object's silhouette, a lumpy oval, or mostly the whole picture."""
        random = self.random
        silhouette = subject.depth > 0
        has_silhouette = kind == "object" or (kind == "flat" and silhouette.any())
        if has_silhouette and random.chance(0.7) and silhouette.mean() > 0.03:
            return silhouette
        if not random.chance(0.6 if kind == "patch" else 0.03):
            return np.ones(subject.shape, bool)
        height, width = subject.shape
        radius = np.hypot(np.linspace(-1, 1, height)[:, None], np.linspace(-1, 1, width))
        lumps = smooth_field(random, subject.shape, 10, 30)
        return radius + random.log_uniform(0.05, 0.25) * lumps < 1

    def _jitter_colours(self, albedo: Floats) -> Floats:
        """With other hues, another saturation and another contrast."""
        random = self.random
        mixing = np.eye(3) + random.normal(0, 0.1, (3, 3))
        mixing += (1 - mixing.sum(axis=1, keepdims=True)) / 3  # Grey stays grey.
        log_albedo = np.tensordot(mixing.astype(np.float32), np.log(albedo.clip(0.005)), 1)
        saturation = random.uniform(0.1, 0.7) if random.chance(0.22) else random.uniform(0.7, 1.4)
        contrast = f32(random.uniform(0.85, 1.12))
        return np.exp(_scale_saturation(log_albedo, saturation) * contrast)

    def _illuminant(self, shape: tuple[int, int], kind: str) -> Floats:
        """A (3, H, W) gain: a wrong white balance, a vignette, and perhaps mixed lights or pools of light."""
        random = self.random
        height, width = shape
        y = np.linspace(-1, 1, height, dtype=np.float32)[:, None]
        x = np.linspace(-1, 1, width, dtype=np.float32)
        white_balance = sample_light_colour(random, 0.03, 0.08)
        vignette = np.exp((y**2 + x**2) * -f32(random.log_uniform(0.02, 0.3)))
        gain = white_balance * vignette
        if random.chance(0.3 if kind in ("room", "flat") else 0.12):  # Tungsten light.
            gain *= sample_light_colour(random, 0.35, 0.2)
        if kind != "object" and random.chance(0.5 if kind == "room" else 0.15):  # A warm and a cold light.
            balance: Array
            if random.chance(0.5):
                balance = line_distance(random, pixel_grid(shape)) / 60
            else:
                balance = smooth_field(random, shape, 50, 140)
            log_colour = per_channel(WARM_AXIS * random.log_uniform(0.1, 0.55) + random.normal(0, 0.04, 3))
            gain *= np.exp(log_colour * np.tanh(balance * f32(random.log_uniform(0.6, 1.8))))
        if kind in ("street", "yard", "figure", "room") and random.chance(0.06):  # Pools, as at night.
            gain *= np.exp(smooth_field(random, shape, 30, 80) * f32(random.uniform(0.5, 1.1)))
        return gain

    def _is_linear(self, mask: Mask, kind: str) -> bool:
        """Whether the photo has no tone curve and no JPEG, as in a laboratory. Most masked ones are such."""
        if not mask.all():
            return self.random.chance(0.8)
        return self.random.chance(0.08 if kind == "flat" else 0.15)

    def _lens_sigma(self) -> float:
        random = self.random
        sigma = random.uniform(0.2, 0.5) if random.chance(0.75) else random.log_uniform(0.5, 1.2)
        return 0.15 if self.harsh and random.chance(0.55) else sigma

    def _response(self, metered: Array, is_linear: bool, spare_highlights: bool) -> _Response:
        """Exposed for the (3, N) radiances `metered`. With `spare_highlights`, they seldom clip."""
        random = self.random
        if (spare_highlights and random.chance(0.85)) or random.chance(0.4):
            percentile = 99.5
            level = random.uniform(0.4, 1.0)
        else:
            percentile = 90
            level = random.log_uniform(0.3, 1.0)
        gain = f32(level / (np.percentile(metered.mean(axis=0), percentile) + 1e-9))
        if random.chance(0.025):
            saturation = 0.0
        elif is_linear:
            saturation = 1.0
        else:
            saturation = random.uniform(0.85, 1.25)
        gamma = random.uniform(1, 1.4) if random.chance(0.7) else random.uniform(1.4, 1.9)
        shoulder = random.log_uniform(0.3, 3)
        flare = random.log_uniform(1e-4, 6e-3)
        black_level = per_channel(np.exp(random.normal(0, 0.25, 3))) * f32(random.log_uniform(1e-3, 1e-2))
        if not random.chance(0.3):
            black_level[:] = 0
        toe = f32(random.log_uniform(0.003, 0.06) if self.harsh and random.chance(0.55) else 0)
        return _Response(gain, saturation, is_linear, gamma, shoulder, flare, black_level, toe)

    def _read_out(self, image: Floats, is_linear: bool) -> Floats:
        """(3, H, W) to (H, W, 3), with shot noise and clipping, and as a JPEG unless `is_linear`."""
        random = self.random
        at_night = not is_linear and random.chance(0.1)
        sensor_noise = random.generator.standard_normal(image.shape, np.float32)
        if at_night and random.chance(0.6):  # A camera that removes noise leaves blotches.
            sensor_noise = 2 * blur(sensor_noise, random.log_uniform(0.5, 1.5))
        sensor_noise *= f32(random.log_uniform(0.01, 0.05) if at_night else random.log_uniform(0.0005, 0.008))
        if (image[0] == image[1]).all():  # A grey photo stays grey.
            sensor_noise[:] = sensor_noise[0]
        image = (image + sensor_noise * np.sqrt(image + 0.005)).clip(0, 1)
        if is_linear:
            return np.ascontiguousarray(image.transpose(1, 2, 0), np.float32)
        return self._through_jpeg(image)

    def _through_jpeg(self, image: Floats) -> Floats:
        """(3, H, W) to (H, W, 3), both linear. In between it is perhaps sharpened, and compressed."""
        random = self.random
        srgb = to_srgb(image).astype(np.float32)
        if random.chance(0.65 if self.harsh else 0.3):
            srgb += f32(random.uniform(0.1, 0.6)) * (srgb - blur(srgb, 0.8))
        stored = np.ascontiguousarray(np.rint(255 * srgb.clip(0, 1)).transpose(1, 2, 0), np.uint8)
        quality = random.integer(82, 99)
        subsampling = random.choice(["420", "444", "444"])
        encoded = imagecodecs.jpeg8_encode(stored, level=quality, subsampling=subsampling)
        return to_linear(np.arange(256) / 255).astype(np.float32)[imagecodecs.jpeg8_decode(encoded)]

    def _with_depth(self, photo: Photo, subject: Subject) -> Photo:
        """Some photos get a depth map, and some of those the noise and the holes of a sensor."""
        random = self.random
        depth = subject.depth
        if not depth.any() or not random.chance(0.35):
            return photo
        if random.chance(0.3):
            error = noise(random, pixel_grid(subject.shape), 1) * f32(random.log_uniform(5e-4, 4e-3))
            holes = smooth_field(random, subject.shape, 2, 10) >= random.uniform(1.2, 3)
            depth = np.where(holes, 0, depth * (1 + error))
        height, width = subject.shape
        intrinsics = (subject.focal_length, subject.focal_length, (width - 1) / 2, (height - 1) / 2)
        return photo._replace(depth=depth, intrinsics=intrinsics)


def _metered(image: Floats, mask: Mask) -> Floats:
    """(3, N): a sparse grid of the pixels inside `mask`, or of all pixels if that grid misses it."""
    inside = mask[::_METERING_STEP, ::_METERING_STEP]
    return image[:, ::_METERING_STEP, ::_METERING_STEP][:, inside | ~inside.any()]


def _scale_saturation(log_image: Floats, factor: float) -> Floats:
    log_grey = np.log(np.exp(log_image).mean(axis=0))
    return log_grey + f32(factor) * (log_image - log_grey)
