"""Wild places: uneven ground under stones, fruit, leaves, stalks and flowers."""

import numpy as np

from ...._runtime.arrays import Array
from ..materials import Material, plain_material
from ..random_source import RandomSource
from .builder import SceneBuilder

_TERRAIN_SIDE = 100  # Vertices.
_MOST_STONES = 350
_MOST_LEAVES = 3000


def build_nature(builder: SceneBuilder) -> None:
    """Four plots in a row along x, each seen twice."""
    random = builder.random
    axis = np.linspace(-4, 4, _TERRAIN_SIDE)
    x, z = np.meshgrid(axis, axis)
    for plot in range(4):
        builder.scene.set_frame((14 * plot - 21, 0, 0))
        y = builder.folds(_TERRAIN_SIDE) * random.log_uniform(0.01, 0.4)
        y -= y[_TERRAIN_SIDE // 2, _TERRAIN_SIDE // 2]
        builder.scene.add_grid(np.dstack([x, y, z]), builder.materials.ground())
        for _ in range(random.integer(1, 3)):
            random.choice([_add_stones, _add_stones, _add_foliage, _add_foliage, _add_flowers])(builder)
        if random.chance(0.35):
            model = random.choice(builder.catalogue.find("Characters"))
            builder.add_model(model, (0, 0, 0), random.angle(), scale=1.2 / model.extent)
        for _ in range(2):
            target = random.uniform((-0.4, 0.1, -0.4), (0.4, 0.5, 0.4))
            eye = target + random.log_uniform(1.5, 4.5) * builder.direction(5, 60)
            builder.add_viewpoint(eye, target, field_of_view=random.uniform(30, 50))


def _add_stones(builder: SceneBuilder) -> None:
    """Or, if they are smooth and vivid, fruit."""
    random = builder.random
    materials = builder.materials
    size = random.log_uniform(0.04, 0.4)
    are_fruit = random.chance(0.3)
    count = min(round(random.log_uniform(2, 10) / size**1.5), _MOST_STONES)
    positions = _scatter(random, count, height=random.log_uniform(0.05, 0.3))
    scales = size * np.exp(random.normal(0, 0.1 if are_fruit else 0.35, positions.shape))
    if are_fruit:
        material = _vivid(builder)
    else:
        material = random.choice([materials.ground, materials.photographed, materials.anything])()
    blob = builder.blob(14, roughness=0.15 if are_fruit else 0.6)
    builder.add_copies(blob, positions, scales, builder.variants(material, 4, random.log_uniform(0.05, 0.9)))


def _add_foliage(builder: SceneBuilder) -> None:
    """Stalks or leaves, mostly green."""
    random = builder.random
    green = plain_material(
        random.log_uniform(0.08, 0.4) * np.exp(random.normal((-0.5, 0, -1.6), (0.4, 0, 0.4)))
    )
    materials = builder.variants(green if random.chance(0.8) else builder.materials.anything(), 4, 0.25)
    size = random.log_uniform(0.03, 0.25)
    if random.chance(0.3):
        positions = _scatter(random, random.integer(40, 200), height=0.1)
        stalk_scales = np.tile((size / 4, 8 * size, size / 4), (len(positions), 1))
        builder.add_copies(builder.blob(8, roughness=0), positions, stalk_scales, materials, tilt=0.2)
    else:
        count = min(round(random.log_uniform(5, 20) / size**2), _MOST_LEAVES)
        positions = _scatter(random, count, height=random.log_uniform(0.1, 0.7))
        leaf = _leaf(random)
        builder.add_copies(
            leaf, positions, size * random.uniform(0.7, 1.3, positions.shape), materials, tilt=0.6
        )


def _add_flowers(builder: SceneBuilder) -> None:
    """Each is many petals, turned about their common base."""
    random = builder.random
    materials = builder.variants(_vivid(builder) if random.chance(0.7) else builder.materials.white(), 2, 0.1)
    size = random.log_uniform(0.07, 0.3)
    petal_count = round(random.log_uniform(6, 60))
    centres = _scatter(random, random.integer(3, 14), height=0.3) * (0.6, 1, 0.6) + (0, 0.3, 0)
    positions = np.repeat(centres, petal_count, axis=0)
    petal = _leaf(random) + (1, 0, 0)
    builder.add_copies(petal, positions, size * random.uniform(0.6, 1, positions.shape), materials, tilt=0.45)


def _vivid(builder: SceneBuilder) -> Material:
    return plain_material(builder.random.uniform(0.4, 0.9) * builder.materials.hue(0.8, 1.2))


def _scatter(random: RandomSource, count: int, height: float) -> Array:
    """(`count`, 3) positions in a Gaussian heap about the origin, of about this `height`."""
    positions = random.normal(0, (0.9, height, 0.9), (count, 3))
    positions[:, 1] = abs(positions[:, 1])
    return positions


def _leaf(random: RandomSource) -> Array:
    """A (3, 6, 3) grid from x = -1 to 1, folded along its midrib and curled."""
    x, z = np.meshgrid(np.linspace(-1, 1, 6), (-1, 0, 1))
    z = z * (1.02 - x * x) * random.uniform(0.2, 0.6)
    fold = random.uniform(0, 0.6)
    curl = random.uniform(-0.3, 0.4)
    return np.dstack([x, fold * abs(z) - curl * x * x, z])
