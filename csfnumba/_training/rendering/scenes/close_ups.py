"""The small scenes: table tops, shadows on the ground, single objects, and people, animals and vehicles.

Most hold several set-ups in a row along x, far enough apart not to see each other.
"""

import numpy as np

from ...._runtime.arrays import Array
from .builder import SceneBuilder

_FIGURINES = "cat$|dog$|horse|rabbit|chicken|deer|bear|doll$|sitting|cup|mug|pot|vase|rock|bag"


def build_table(builder: SceneBuilder) -> None:
    """A few small things on a table, or many, seen from close by."""
    random = builder.random
    materials = builder.materials
    scene = builder.scene
    top = random.choice(
        [materials.ground, materials.photographed, materials.wood, materials.white, materials.anything]
    )()
    scene.add_box((-5, -1, -5), (5, 0, 5), top.with_size(top.size / 3.5))
    if random.chance(0.5):
        scene.add_box((-5, 0, -0.9), (5, 0.6, -0.6), materials.wall())
    count = round(random.log_uniform(2, 30))
    spread = 0.08 * count**0.5
    low = (-spread, 0, -spread)
    high = (spread, 0, spread)
    builder.add_clutter(low, high, count)
    for _ in range(random.integer(0, 2 + count // 3)):  # Sheets of paper, books and cartons.
        scene.set_frame(random.uniform((-0.3, 0, -0.3), (0.3, 0, 0.3)), random.angle())
        size = (random.uniform(0.06, 0.25), random.log_uniform(0.002, 0.2), random.uniform(0.06, 0.25))
        cover = materials.picture() if random.chance(0.6) else materials.anything()
        scene.add_box((0, 0, 0), size, cover.with_size(0.25))
    scene.set_frame()
    for _ in range(random.integer(0, 2)):  # Bags and clothes.
        builder.add_cushion(
            centre=random.uniform(low, high),
            half_size=random.uniform(0.03, 0.15, 3),
            material=materials.anything(),
            fold_depth=random.log_uniform(0.004, 0.025),
        )
    for _ in range(5):
        direction = builder.direction(15, 75, azimuth=random.uniform(-1.3, 1.3))
        eye = direction * (spread + 0.25) * random.uniform(1.2, 2.4)
        builder.add_viewpoint(eye, target=random.normal(0, 0.05, 3), field_of_view=random.uniform(30, 55))


def build_shadowed_ground(builder: SceneBuilder) -> None:
    """A ground or a wall, and the shadows of things that hang out of view."""
    random = builder.random
    materials = builder.materials
    scene = builder.scene
    to_sun = builder.direction(30, 70, azimuth=0)
    category = "Characters" if random.chance(0.4) else "Exterior|Living|Vehicles|Misc"
    occluders = builder.catalogue.find(category, smallest=0.5, largest=9)
    for number in range(6):
        origin = (14 * number - 35, 0, 0)
        scene.set_frame(origin)
        ground = random.choice([materials.ground] * 7 + [materials.photographed, materials.wall])()
        scene.add_box((-7, -1, -30), (7, 0, 30), ground)
        distance = random.log_uniform(1.2, 4)
        for _ in range(random.integer(0, 2)):  # A path, a kerb, a slab or a mat.
            scene.set_frame(random.uniform((-0.8, 0, -0.8), (0.8, 0, 0.8)) + origin, random.angle())
            size = (random.log_uniform(0.2, 5), random.log_uniform(0.002, 0.12), random.log_uniform(0.2, 5))
            scene.add_box((0, 0, 0), size, materials.ground() if random.chance(0.7) else materials.anything())
        scene.set_frame(origin)
        for _ in range(random.choice([1, 1, 1, 2, 2, 3, 6])):
            model = random.choice(occluders)
            scale = distance * random.log_uniform(0.4, 1.5) / model.extent
            centre = to_sun * distance * random.log_uniform(1.2, 3) + random.normal(0, 0.1 * distance, 3)
            builder.add_model(model, centre - (0, scale * model.height / 2, 0), random.angle(), scale)
        eye = distance * builder.direction(35, 85)
        builder.add_viewpoint(eye, (0, 0, 0), field_of_view=random.uniform(35, 55), to_sun=to_sun)


def build_objects(builder: SceneBuilder) -> None:
    """Patterned figurines, cushions and crumpled sheets, each with nothing near it."""
    random = builder.random
    materials = builder.materials
    figurines = builder.catalogue.find("", _FIGURINES)
    for number in range(7):
        builder.scene.set_frame((8 * number - 24, 0, 0), yaw=random.uniform(-1, 1))
        material = materials.pattern(400) if random.chance(0.8) else materials.picture()
        material = material.with_size(random.uniform(0.6, 1.2))
        pick = random.uniform()
        if pick < 0.55:
            model = random.choice(figurines)
            scale = 1.2 / model.extent
            position = (0, -scale * model.height / 2, 0)
            yaw = random.uniform(-1.5, 1.5)
            builder.add_model(model, position, yaw, scale, material if random.chance(0.85) else None)
        elif pick < 0.8:
            half_size = random.uniform(0.2, 0.5, 3)
            builder.add_cushion((0, 0, 0), half_size, material, fold_depth=random.log_uniform(0.005, 0.12))
        else:
            axis = np.linspace(-0.45, 0.45, 100)
            x, y = np.meshgrid(axis, axis)
            z = builder.folds(len(axis)) * random.log_uniform(0.015, 0.09)
            builder.scene.add_grid(np.dstack([x, y, z]), material)
        eye = 3 * builder.direction(0, 35, azimuth=random.uniform(-0.4, 0.4))
        builder.add_viewpoint(eye, (0, 0, 0), field_of_view=24)


def build_figures(builder: SceneBuilder) -> None:
    """People, animals and vehicles from near by. Some have a floor and a wall; the others get a backdrop."""
    random = builder.random
    scene = builder.scene
    models = {
        "people": builder.catalogue.find("Char", "male|boy|girl"),
        "animals": builder.catalogue.find("Char", "^(?!.*(male|boy|girl))"),
        "vehicles": builder.catalogue.find("Vehicles"),
    }
    for number in range(9):
        scene.set_frame((40 * number - 160, 0, 0))
        group = random.choice(["people"] * 5 + ["animals"] * 2 + ["vehicles", "creatures"])
        are_people = group == "people"
        height = 1.6  # Of the first figure, at which the camera aims. The others stand behind it.
        for figure in range(random.choice([1, 1, 2, 3])):
            position = random.uniform((-0.9, 0, -1.2), (0.9, 0, -0.3))
            if figure == 0:
                position[:] = 0
            if group == "creatures":
                _add_creature(builder, position)
                continue
            model = random.choice(models[group])
            scale = 1 if are_people else 1.8 / model.extent
            builder.add_model(model, position, random.normal(0, 0.6 if are_people else 2), scale)
            if figure == 0:
                height = scale * model.height
        if random.chance(0.5):
            scene.add_box((-12, -1, -20), (12, 0, 6), builder.materials.ground())
            if random.chance(0.6):
                scene.add_box((-4, 0, -2), (4, 3, -random.uniform(0.4, 1.5)), builder.materials.wall())
        framed_height = random.log_uniform(0.35 if are_people else 0.9, 2)  # From a face to a whole figure.
        target = np.array([0, max(height - 0.42 * framed_height, height / 2), 0])
        eye = target + 2.6 * framed_height * builder.direction(-3, 25, azimuth=random.normal(0, 0.3))
        builder.add_viewpoint(eye, target, field_of_view=29)


def _add_creature(builder: SceneBuilder, position: Array) -> None:
    """A body with a head and four limbs, all of blobs."""
    random = builder.random
    body = random.uniform(0.3, 0.6, 3)
    limbs = random.uniform(0.06, (0.15, 0.55, 0.25), (5, 3))
    scales = np.vstack([body, limbs])
    positions = position + (0, 0.75, 0) + random.normal(0, 0.25, scales.shape)
    blob = builder.blob(40, roughness=0.3)
    materials = [builder.materials.anything() for _ in range(random.integer(1, 2))]
    builder.add_copies(blob, positions, scales, materials)
