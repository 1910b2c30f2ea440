"""The named sets of training examples, and the synthesis of an example's photo with its ground truth.

An example is known by its seed. That fixes its set, its kind of subject, its side of the split between
training and validation, and every random draw.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from .rendering.assets import Assets
from .rendering.photos.camera import Camera
from .rendering.photos.distractors import DistractorAugmenter
from .rendering.photos.harsh_augmentation import HarshAugmenter
from .rendering.photos.sampler import SubjectSampler
from .rendering.random_source import RandomSource
from .rendering.synthetic_photo import SyntheticPhoto
from .rendering.view import VALIDATION_PERIOD, is_validation


class Augmentation(Enum):
    """How far an example departs from its rendering."""

    NATURAL = auto()
    """Mostly the original materials, so that what a thing is tells its albedo. Half have a harsh camera."""
    MILD = auto()
    """Other materials, other light and a random camera, as every example gets."""
    HARSH = auto()
    """Also grain, print and bluer shadows, and a camera that is crisper and crushes its blacks."""
    DISTRACTORS = auto()
    """Also more cast shadows, and albedo that only looks like them. About half are harsh too."""


class Sources(NamedTuple):
    """What photos are made from."""

    assets: Assets
    views: Path
    """The folder of the rendered views."""


class Example(NamedTuple):
    """What one synthetic photo is made from."""

    seed: int
    """No two examples share one, so it also names an example's files."""
    kind: str
    """Its subject: a key of `_KIND_SHARES`, or "standing"."""
    augmentation: Augmentation

    @property
    def is_validation(self) -> bool:
        """Whether it is held out. Then it is made of held-out scenes alone."""
        return is_validation(self.seed)

    @property
    def is_flat(self) -> bool:
        """Whether its subject is one for the preset "flat"."""
        return self.kind == "flat"


class ExampleSet(NamedTuple):
    """Examples with one mix of subjects and one augmentation."""

    seeds: range
    """Those of its examples, in a training at full scale."""
    kinds: tuple[str, ...]
    """The kinds of subject that it cycles through, each as often as its share."""
    augmentation: Augmentation


class _Shares(NamedTuple):
    """How often a kind of subject comes up in the cycle of each augmentation."""

    mild: int
    harsh: int
    distractors: int


_KIND_SHARES = {
    "room": _Shares(8, 8, 7),
    "figure": _Shares(5, 4, 4),
    "table": _Shares(3, 3, 5),
    "flat": _Shares(5, 5, 10),
    "object": _Shares(3, 3, 0),
    "street": _Shares(3, 3, 2),
    "shadow": _Shares(2, 2, 4),
    "ground": _Shares(2, 3, 6),
    "nature": _Shares(2, 1, 1),
    "yard": _Shares(1, 0, 0),
    "patch": _Shares(1, 3, 0),
    "painting": _Shares(1, 1, 1),
}


def _cycle(shares: dict[str, int]) -> tuple[str, ...]:
    return tuple(kind for kind, share in shares.items() for _ in range(share))


_MILD_KINDS = _cycle({kind: shares.mild for kind, shares in _KIND_SHARES.items()})
_HARSH_KINDS = _cycle({kind: shares.harsh for kind, shares in _KIND_SHARES.items()})
_DISTRACTOR_KINDS = _cycle({kind: shares.distractors for kind, shares in _KIND_SHARES.items()})
_SCENE_SHARES = {
    "room": 7,
    "figure": 6,
    "street": 3,
    "table": 2,
    "object": 2,
    "nature": 2,
    "yard": 1,
    "shadow": 1,
}
_DECODER_SHARES = _SCENE_SHARES | {
    "room": 8,
    "table": 3,
    "object": 4,
    "shadow": 2,
    "patch": 2,
    "ground": 1,
    "painting": 1,
}
_NATURAL_ALBEDO_CHANGE = 0.2  # Times the usual chance of other colours, textures and markings.
# Successive seeds step through the kinds by this, which mixes them. It is coprime to each cycle's length.
_KIND_STRIDE = 7
_PHOTO_STREAM = 1  # Keeps a photo's random numbers apart from others that come from the same seed.


def _seeds(first: int, count: int, step: int = 1) -> range:
    return range(first, first + count * step, step)


# The first seeds are arbitrary, but the shipped weights were fitted with these.
MILD = ExampleSet(_seeds(0, 11_000), _MILD_KINDS, Augmentation.MILD)
HARSH = ExampleSet(_seeds(4_680_000, 7000), _HARSH_KINDS, Augmentation.HARSH)
WITH_DISTRACTORS = ExampleSet(_seeds(HARSH.seeds.stop, 8000), _DISTRACTOR_KINDS, Augmentation.DISTRACTORS)
STANDING_OBJECTS = ExampleSet(
    _seeds(WITH_DISTRACTORS.seeds.stop, 1400), ("standing",), Augmentation.DISTRACTORS
)
FOR_GUIDED = ExampleSet(_seeds(9_360_000, 600), _HARSH_KINDS, Augmentation.HARSH)
"""For the guided network: photos that the scene network, its guide, was not fitted on."""
FOR_CHECK = ExampleSet(_seeds(14_040_012, 248, VALIDATION_PERIOD), _HARSH_KINDS, Augmentation.HARSH)
"""For measuring the shipped models. All of them are held out."""

DECODER_NATURAL = ExampleSet(_seeds(20_000_000, 1200), _cycle(_SCENE_SHARES), Augmentation.NATURAL)
DECODER_MILD = ExampleSet(_seeds(21_000_000, 600), _cycle(_DECODER_SHARES), Augmentation.MILD)
DECODER_HARSH = ExampleSet(_seeds(22_000_000, 1200), _cycle(_DECODER_SHARES), Augmentation.HARSH)
FOR_DECODER = (DECODER_NATURAL, DECODER_MILD, DECODER_HARSH)
"""For the decoder of the preset "best": photos that the scene network, its partner, was not fitted on."""
MORE_NATURAL = ExampleSet(_seeds(23_000_000, 900), _cycle(_SCENE_SHARES), Augmentation.NATURAL)
MORE_HARSH = ExampleSet(_seeds(24_000_000, 600), _cycle(_DECODER_SHARES), Augmentation.HARSH)
FOR_BEST = (*FOR_DECODER, MORE_NATURAL, MORE_HARSH)
"""For its fine-tuning."""

EXAMPLE_SETS = (MILD, HARSH, WITH_DISTRACTORS, STANDING_OBJECTS, FOR_GUIDED, FOR_CHECK, *FOR_BEST)
"""In the order of their seeds."""


def example_with_seed(seed: int) -> Example:
    """The example that `seed` stands for. A seed between two sets continues the earlier one."""
    owner = next(each for each in reversed(EXAMPLE_SETS) if each.seeds.start <= seed)
    kind = owner.kinds[seed * _KIND_STRIDE % len(owner.kinds)]
    return Example(seed, kind, owner.augmentation)


def examples_of(sets: Sequence[ExampleSet], scale: float = 1) -> list[Example]:
    """The examples of some sets, one set after the other.

    Parameters
    ----------
    sets : sequence of ExampleSet
    scale : float
        Multiplies their total count. Below 1 the list is cut short, and above 1 it goes on with the seeds
        that follow the last set.
    """
    seeds = [seed for each in sets for seed in each.seeds]
    count = math.ceil(len(seeds) * scale)
    last = sets[-1].seeds
    seeds += _seeds(last.stop, count - len(seeds), last.step)
    return [example_with_seed(seed) for seed in seeds[:count]]


def synthesise_photo(sources: Sources, example: Example, cast_shadows: bool = True) -> SyntheticPhoto:
    """Make an example's photo and its ground truth. The same arguments always give the same.

    Parameters
    ----------
    sources : Sources
    example : Example
    cast_shadows : bool
        If False, the same subject is photographed without its cast shadows.
    """
    random = RandomSource([_PHOTO_STREAM, example.seed])
    subject_random = RandomSource(random.new_seed())
    camera_random = RandomSource(random.new_seed())
    harsh = example.augmentation is Augmentation.HARSH
    distractors = example.augmentation is Augmentation.DISTRACTORS
    natural = example.augmentation is Augmentation.NATURAL

    subjects = SubjectSampler(
        subject_random,
        sources.assets,
        sources.views,
        validation=example.is_validation,
        distractors=distractors,
        albedo_change=_NATURAL_ALBEDO_CHANGE if natural else 1,
    )
    subject = subjects.sample(example.kind)
    if harsh or (distractors and subject_random.chance(0.45)):
        subject = HarshAugmenter(subject_random, subjects.shadows).augment(subject, example.kind)
    if distractors:
        subject = DistractorAugmenter(subject_random).augment(subject, example.kind)
    if not cast_shadows:
        subject.shadow[:] = 1
    camera = Camera(camera_random, harsh=harsh or ((distractors or natural) and random.chance(0.5)))
    return camera.photograph(subject, example.kind)
