"""A subject of any kind: the samplers of this package, put together."""

from pathlib import Path

import numpy as np

from ...._runtime.arrays import Floats
from ...._runtime.maths import f32
from ..assets import Assets
from ..patches import PatchSampler
from ..random_source import RandomSource
from ..synthetic_photo import CROP_MARGIN
from ..view import ViewSampler
from .documents import DocumentSampler
from .fields import smooth_field
from .flats import FlatSubjectSampler
from .rendered import VIEW_AUGMENTATIONS, RenderedSubjectSampler
from .shadows import ShadowSampler
from .standing_objects import StandingObjectAugmenter
from .subject import ALBEDO_CEILING, ALBEDO_FLOOR, Subject, diffuse_subject
from .surfaces import SurfaceSampler

# These need no resampling on the way to the scene network's grid, so they stay as sharp as a shrunk photo.
_SHAPES = ((192, 264), (192, 264), (216, 240), (168, 312))
_PATCH_SIDE = 240 + CROP_MARGIN


class SubjectSampler:
    """Samples the subject of one example.

    Parameters
    ----------
    random : RandomSource
    assets : Assets
    views : Path
        The folder of the rendered views.
    validation : bool
        Whether to use only held-out scenes, or only the others.
    distractors : bool
        Whether to print more and brighter photos, which look like shadows on the paper.
    albedo_change : float
        Scales the chances that the materials of a rendered scene get other albedos.

    Attributes
    ----------
    shadows : ShadowSampler
        For augmenters that add more.
    """

    def __init__(
        self,
        random: RandomSource,
        assets: Assets,
        views: Path,
        *,
        validation: bool,
        distractors: bool,
        albedo_change: float = 1,
    ) -> None:
        self.random = random
        view_sampler = ViewSampler(random, views, validation)
        self.shadows = ShadowSampler(random, view_sampler)
        self._surfaces = SurfaceSampler(random, assets, view_sampler, bright_prints=distractors)
        documents = DocumentSampler(random, self._surfaces, more_photos=distractors)
        self._flats = FlatSubjectSampler(random, self._surfaces, documents, self.shadows)
        self._rendered = RenderedSubjectSampler(random, assets, view_sampler, albedo_change)

    def sample(self, kind: str) -> Subject:
        """A subject of a random size.

        Parameters
        ----------
        kind : str
            A kind of scene, which is a key of `VIEW_AUGMENTATIONS`. Or one that is drawn in the plane:
            "flat", "patch", "ground", "painting", or "standing" for objects on a ground.
        """
        random = self.random
        if kind == "flat":
            return self._flats.sample()
        if kind == "standing":
            return StandingObjectAugmenter(random, self._rendered).augment(self.sample("ground"))
        height, width = random.choice(_SHAPES)
        height += CROP_MARGIN
        width += CROP_MARGIN
        if kind == "patch":
            albedo, illumination = PatchSampler(random.new_seed(), _PATCH_SIDE).layers()
            return diffuse_subject(albedo[:, :height], illumination[:, :height])
        if kind in VIEW_AUGMENTATIONS:
            subject = self._rendered.sample(kind, (height, width))
            shadow_count = int(random.chance(VIEW_AUGMENTATIONS[kind].shadow_probability))
        elif kind == "ground":
            subject = self._evenly_lit(self._surfaces.grounds((height, width)))
            shadow_count = random.choice([0, 1, 1, 1, 2])
        else:
            subject = self._evenly_lit(self._surfaces.painting((height, width)))
            shadow_count = int(random.chance(0.15))
        for _ in range(shadow_count):
            subject = subject.shadowed(self.shadows.sample(subject.shape))
        return subject

    def _evenly_lit(self, albedo: Floats) -> Subject:
        """Under a grey light that varies slowly."""
        falloff = smooth_field(self.random, albedo.shape[1:], 60, 300) * f32(
            self.random.log_uniform(0.03, 0.35)
        )
        return diffuse_subject(albedo.clip(ALBEDO_FLOOR, ALBEDO_CEILING), np.exp(falloff))
