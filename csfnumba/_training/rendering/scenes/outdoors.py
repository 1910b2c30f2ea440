"""Built scenes under the sky: yards and streets."""

from typing import NamedTuple

import numpy as np

from ...._runtime.arrays import Array
from ..materials import Material
from .builder import PLANTS, SceneBuilder

_STOREY_HEIGHT = 2.8
_HOUSE_DEPTH = 7


class _Landmark(NamedTuple):
    """Something in a street to point a camera at."""

    centre: Array
    size: float
    """About how many metres the picture should span."""


def build_yard(builder: SceneBuilder) -> None:
    """A ring of walls around plants, vehicles and people. Some are narrow and crowded."""
    random = builder.random
    materials = builder.materials
    scene = builder.scene
    scene.add_box((-40, -1, -40), (40, 0, 40), materials.ground())
    if random.chance(0.5):
        builder.palette += [materials.ground(), materials.photographed(), materials.photographed()]
        builder.palette.append(materials.picture())
    radius = random.log_uniform(4, 9)
    for wall in range(7):
        azimuth = wall * 0.9  # A seventh of a turn.
        scene.set_frame(radius * builder.direction(0, 0, azimuth), yaw=azimuth + random.normal(0, 0.3))
        half_width = radius * random.uniform(0.3, 0.6)
        height = random.log_uniform(1.5, 7)
        material = materials.ground() if random.chance(0.6) else materials.wall()
        scene.add_box((-half_width, 0, 0), (half_width, height, 3), material)
        for _ in range(random.integer(0, 10)):  # Ledges and boxes that stick out of it.
            corner = random.uniform((-half_width, 0, -0.6), (half_width, height, -0.05))
            size = random.uniform((0.1, 0.1, 0.7), (1.5, 1.5, 1))
            scene.add_box(corner, corner + size, builder.palette_material())
    scene.set_frame()
    things = builder.catalogue.find("Exterior|Vehicles|Characters|Misc|Living", smallest=0.7, largest=7)
    plants = builder.catalogue.find("Exterior|Living", PLANTS)
    for _ in range(random.integer(12, 35)):
        model = random.choice(plants if random.chance(0.3) else things)
        position = radius * random.uniform(0.1, 1) * builder.direction(0, 0)
        builder.add_model(
            model, position, random.angle(), scale=min(random.log_uniform(1, 2), 5 / model.extent)
        )
    for _ in range(7):
        eye = radius * random.uniform(0.4, 0.8) * builder.direction(0, 0) + (0, random.uniform(1, 3), 0)
        target = random.uniform((-1, 0, -1), (1, 1.5, 1))
        builder.add_viewpoint(eye, target, field_of_view=random.uniform(35, 70))


def build_street(builder: SceneBuilder) -> None:
    """Houses along a road that runs along x, seen from it and from above."""
    random = builder.random
    half_width = _add_road(builder)
    landmarks = _add_houses(builder, half_width)
    for category, name, most in ("Vehicles", "", 5), ("Characters", "", 9), ("Exterior", PLANTS, 6):
        models = builder.catalogue.find(category, name, largest=13)
        for _ in range(random.integer(1, most)):
            model = random.choice(models)
            position = random.uniform((-18, 0, -half_width - 1), (18, 0, half_width + 1))
            builder.add_model(model, position, random.angle())
            if category != "Exterior":
                centre = position + (0, model.height / 2, 0)
                landmarks.append(_Landmark(centre, model.extent * random.uniform(1, 2.2)))
    for _ in range(10):
        landmark = random.choice(landmarks)
        size = landmark.size
        to_road = np.pi if landmark.centre[2] > 0 else 0
        direction = builder.direction(0, 8, azimuth=to_road + random.normal(0, 0.9))
        if random.chance(0.25):  # From the air.
            direction = builder.direction(30, 88)
            size *= random.uniform(1, 5)
        eye = landmark.centre + 1.3 * size * direction
        builder.add_viewpoint(eye, landmark.centre, field_of_view=random.uniform(38, 60))


def _add_road(builder: SceneBuilder) -> float:
    """With the land around it, and mostly a dashed line. Returns half its width."""
    random = builder.random
    materials = builder.materials
    land = materials.ground().with_size(random.log_uniform(2, 8))
    builder.scene.add_box((-150, -1, -150), (150, -0.02, 150), land)
    half_width = random.uniform(2, 5)
    road = materials.ground() if random.chance(0.6) else materials.black()
    builder.scene.add_box((-60, -1, -half_width), (60, 0, half_width), road)
    marking = materials.white()
    if random.chance(0.6):
        for x in range(-30, 30, 4):
            builder.scene.add_box((x, 0, 0), (x + 2, 0.004, 0.15), marking)
    return half_width


def _add_houses(builder: SceneBuilder, road_half_width: float) -> list[_Landmark]:
    """On one side of the road, or on both."""
    random = builder.random
    scene = builder.scene
    landmarks = []
    for side in range(random.integer(1, 2)):
        yaw = side * np.pi
        x = -22.0
        while x < 22:
            setback = road_half_width + random.uniform(1.5, 5)
            scene.set_frame((x, 0, -np.cos(yaw) * setback), yaw)
            width = random.uniform(4, 9)
            height = _add_house(builder, width / 2)
            landmarks.append(_Landmark(scene.to_world((0, 2.5, 0)), height * random.uniform(0.5, 2)))
            x += width + random.log_uniform(0.1, 8)
    scene.set_frame()
    return landmarks


def _add_house(builder: SceneBuilder, half_width: float) -> float:
    """Its front lies at z = 0 and faces z. Returns its height."""
    random = builder.random
    materials = builder.materials
    scene = builder.scene
    storeys = random.choice([1, 1, 2, 2, 3, 5])
    height = _STOREY_HEIGHT * storeys
    trim = materials.white() if random.chance(0.6) else materials.plain()
    walls = random.choice(
        [materials.white, materials.white, materials.wall, materials.ground, materials.ground]
    )()
    if random.chance(0.12):
        _add_tower(builder, half_width, height + 3, walls)
        return height + 3
    scene.add_box((-half_width, 0, -_HOUSE_DEPTH), (half_width, height, 0), walls)

    eaves = random.uniform(0.1, 0.9)
    roof_height = random.uniform(0.1, 3)
    gable = [(height, eaves), (height + roof_height, -_HOUSE_DEPTH / 2), (height, -_HOUSE_DEPTH - eaves)]
    roof = np.array([[(x, y, z) for y, z in gable] for x in (-half_width - 0.3, half_width + 0.3)])
    scene.add_grid(
        roof, random.choice([materials.ground, materials.tiles, materials.black, materials.coloured])()
    )

    if random.chance(0.25):  # Weatherboards.
        for y in np.arange(0, height, random.uniform(0.15, 0.35)):
            scene.add_box((-half_width, y, 0), (half_width, y + 0.06, 0.025), walls)
    _add_windows_and_doors(builder, half_width, storeys, trim)
    if random.chance(0.4):  # A sign.
        left = random.uniform(-half_width, half_width - 2)
        top = random.uniform(2.8, 4)
        scene.add_box((left, 2.3, 0), (left + 2, top, 0.2), materials.picture().with_size(2))
    if random.chance(0.3):  # A fence.
        for x in np.arange(-half_width, half_width, random.uniform(0.18, 0.5)):
            scene.add_box((x, 0, 1.3), (x + 0.1, 1.1, 1.35), trim)
    return height + roof_height


def _add_tower(builder: SceneBuilder, half_width: float, height: float, walls: Material) -> None:
    """Four rings: its foot, its top, the rim of its roof and the tip."""
    azimuth, level = np.meshgrid(np.linspace(0, 2 * np.pi, 30), (0, 1, 1.001, 1.2))
    radius = half_width * np.array([0.7, 0.55, 0.7, 0.02])[:, None]
    rings = np.dstack([radius * np.cos(azimuth), level * height, radius * np.sin(azimuth)])
    builder.scene.add_grid(rings[:3], walls)
    builder.scene.add_grid(rings[2:], builder.materials.anything())


def _add_windows_and_doors(builder: SceneBuilder, half_width: float, storeys: int, trim: Material) -> None:
    """Each is a frame, a pane, a mullion and a ledge above."""
    random = builder.random
    add_box = builder.scene.add_box
    glass = builder.materials.black()
    width = random.uniform(0.5, 1.4)
    ledge_depth = random.log_uniform(0.04, 0.5)
    for storey in range(storeys):
        floor = _STOREY_HEIGHT * storey
        top = floor + 2.2
        for x in np.arange(0.5 - half_width, half_width - width, width + random.uniform(0.6, 1.6)):
            is_door = storey == 0 and random.chance(0.3)
            bottom = floor if is_door else floor + 0.9
            add_box((x - 0.1, bottom - 0.1, 0), (x + width + 0.1, top + 0.1, 0.04), trim)
            add_box((x, bottom, 0), (x + width, top, 0.05), builder.palette_material() if is_door else glass)
            add_box((x + width / 2 - 0.03, bottom, 0), (x + width / 2 + 0.03, top, 0.08), trim)
            add_box((x - 0.15, top + 0.1, 0), (x + width + 0.15, top + 0.16, ledge_depth), trim)
