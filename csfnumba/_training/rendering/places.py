"""The sets other than rooms: yards, table tops, shadows on the ground, and single objects in the dark."""

import numpy as np

from .catalogue import Catalogue
from .props import Dresser
from .stage import Shot, Stage


def lay_yard(seed: int, catalogue: Catalogue) -> Stage:
    """Buildings, plants, vehicles and people under the sky. Some are narrow and crowded."""
    yard = Dresser(seed, catalogue, stage := Stage(bounces=2, samples=3))
    stage.box((-40, -1, -40), (40, 0, 40), yard.ground())
    if yard.chance(0.5):
        yard.palette += [yard.ground(), yard.material(), yard.material(), yard.picture()]
    radius = yard.between(4, 9)
    for side in range(7):
        stage.stand(radius * yard.bearing(0, 0, side * 0.9), side * 0.9 + yard.random.normal(0, 0.3))
        width, height = radius * yard.uniform(0.3, 0.6), yard.between(1.5, 7)
        stage.box((-width, 0, 0), (width, height, 3), yard.ground() if yard.chance(0.6) else yard.wall())
        for _ in range(yard.count(0, 6)):
            corner = yard.uniform((-width, 0, -0.6), (width, height, -0.05))
            stage.box(corner, corner + yard.uniform((0.1, 0.1, 0.7), (1.5, 1.5, 1)), yard.paint())
    stage.stand((0, 0, 0), 0)
    models = catalogue.find("Exterior|Vehicles|Characters|Misc|Living", "", 7, 0.7)
    plants = catalogue.find("Exterior|Living", "plant|tree|bamboo|bush|hedge|ficus|maple|pine|yucca|rock")
    for _ in range(yard.count(12, 35)):
        model = yard.pick(plants if yard.chance(0.3) else models)
        at = radius * yard.uniform(0.1, 1) * yard.bearing(0, 0)
        yard.place(model, at, yard.uniform(0, 7), min(yard.between(1, 2), 5 / max(model.size)))
    _daylight(yard, yard.bearing(25, 75), overcast=0.2)
    for _ in range(6):
        eye = radius * yard.uniform(0.4, 0.8) * yard.bearing(0, 0) + (0, yard.uniform(1, 3), 0)
        stage.shots.append(Shot(eye, yard.uniform((-1, 0, -1), (1, 1.5, 1)), yard.uniform(35, 70)))
    return stage


def lay_table(seed: int, catalogue: Catalogue) -> Stage:
    """A few small things, or many, seen from close by."""
    table = Dresser(seed, catalogue, stage := Stage(bounces=2, samples=3))
    top = table.pick([table.ground, table.material, table.wood, table.white, table.anything])()
    top = table.varnished(top._replace(size=top.size / 3.5), 0.2)
    stage.box((-5, -1, -5), (5, 0, 5), top)
    if table.chance(0.5):
        stage.box((-5, 0, -0.9), (5, 0.6, -0.6), table.wall())
    count = round(table.between(1, 14))
    spread = 0.1 * count**0.5
    table.clutter((-spread, 0, -spread), (spread, 0, spread), count)
    for _ in range(table.count(0, 2)):  # Sheets of paper, books and cartons.
        stage.stand(table.uniform((-0.3, 0, -0.3), (0.3, 0, 0.3)), table.uniform(0, 7))
        size = table.uniform(0.06, 0.25), table.between(0.002, 0.2), table.uniform(0.06, 0.25)
        stage.box(
            (0, 0, 0), size, (table.picture() if table.chance(0.6) else table.anything())._replace(size=0.25)
        )
    stage.stand((0, 0, 0), 0)
    towards = table.bearing(15, 65, table.uniform(-2, 2))
    if table.chance(0.3):
        _daylight(table, towards, overcast=0)
    else:
        table.sun(towards, table.between(0.01, 0.25), table.lamplight(0.1, 0.15))
        stage.sky(table.lamplight(0.05, 0.12) * table.between(0.06, 0.6))
    for _ in range(4):
        eye = table.bearing(20, 70, table.uniform(-1.3, 1.3)) * (spread + 0.3) * table.uniform(1.4, 2.4)
        stage.shots.append(Shot(eye, table.random.normal(0, 0.05, 3), table.uniform(30, 55)))
    return stage


def cast_shadows(seed: int, catalogue: Catalogue) -> Stage:
    """Ground or wall, and the shadows of things that stand out of view."""
    ground = Dresser(seed, catalogue, stage := Stage(bounces=1, samples=3))
    towards = ground.bearing(30, 70, 0)
    _daylight(ground, towards, overcast=0)
    casters = catalogue.find(
        "Characters" if ground.chance(0.4) else "Exterior|Living|Vehicles|Misc", "", 9, 0.5
    )
    for plot in range(6):
        stage.stand((14 * plot - 35, 0, 0), 0)
        paint = ground.pick([ground.ground] * 7 + [ground.material, ground.wall])()
        stage.box((-7, -1, -30), (7, 0, 30), paint)
        distance = ground.between(1.2, 4)
        for _ in range(ground.count(0, 2)):  # A path, a kerb, a slab or a mat.
            stage.stand(
                ground.uniform((-0.8, 0, -0.8), (0.8, 0, 0.8)) + (14 * plot - 35, 0, 0), ground.uniform(0, 7)
            )
            size = ground.between(0.2, 5), ground.between(0.002, 0.12), ground.between(0.2, 5)
            stage.box((0, 0, 0), size, ground.ground() if ground.chance(0.7) else ground.anything())
        stage.stand((14 * plot - 35, 0, 0), 0)
        for _ in range(ground.pick([0, 1, 1, 1, 1, 2, 2, 3])):
            model = ground.pick(casters)
            scale = distance * ground.between(0.4, 1.5) / max(model.size)
            at = towards * distance * ground.between(1.2, 3) + ground.random.normal(0, 0.1 * distance, 3)
            ground.place(model, at - (0, scale * model.size[1] / 2, 0), ground.uniform(0, 7), scale)
        eye = stage.world(distance * ground.bearing(35, 85))
        stage.shots.append(Shot(eye, stage.world((0, 0, 0)), ground.uniform(35, 55)))
    return stage


def show_objects(seed: int, catalogue: Catalogue) -> Stage:
    """Painted figures and crumpled sheets under one lamp, each with nothing near it."""
    studio = Dresser(seed, catalogue, stage := Stage(bounces=2, samples=4))
    studio.sun(studio.bearing(15, 55, 0), studio.between(0.01, 0.1), studio.lamplight(0, 0.05))
    stage.sky(studio.lamplight(0, 0.08) * studio.between(0.004, 0.1))
    figures = catalogue.find(
        "", "cat$|dog$|horse|rabbit|chicken|deer|bear|doll$|sitting|cup|mug|pot|vase|rock|bag"
    )
    for plot in range(7):
        stage.stand((8 * plot - 24, 0, 0), studio.uniform(-1, 1))
        paint = studio.pattern(400) if studio.chance(0.8) else studio.picture()
        paint, kind = paint._replace(size=studio.uniform(0.6, 1.2)), studio.random.random()
        if kind < 0.55:
            model = studio.pick(figures)
            scale = 1.2 / max(model.size)
            at = 0, -scale * model.size[1] / 2, 0
            studio.place(model, at, studio.uniform(-1.5, 1.5), scale, paint if studio.chance(0.85) else None)
        elif kind < 0.8:
            studio.pillow((0, 0, 0), studio.uniform(0.2, 0.5, 3), paint, studio.between(0.005, 0.12))
        else:
            x, y = np.meshgrid(*[np.linspace(-0.45, 0.45, 100)] * 2)
            stage.sheet(np.dstack([x, y, studio.folds(100) * studio.between(0.015, 0.09)]), paint)
        eye = stage.world(3 * studio.bearing(0, 35, studio.uniform(-0.4, 0.4)))
        stage.shots.append(Shot(eye, stage.world((0, 0, 0)), 24))
    return stage


def _daylight(place: Dresser, towards: np.ndarray, overcast: float) -> None:
    if place.chance(overcast):
        place.stage.sky(place.lamplight(0, 0.05))
        return
    place.sun(
        towards, 0.005 if place.chance(0.6) else place.between(0.005, 0.05), place.lamplight(0.08, 0.06)
    )
    place.stage.sky(place.lamplight(-0.17, 0.14) * place.between(0.05, 0.5))
