"""The small sets: table tops, shadows on the ground, single objects, and people, animals and vehicles."""

import numpy as np

from .assets import Catalogue
from .props import Dresser
from .stage import Stage


def lay_table(seed: int, catalogue: Catalogue) -> Stage:
    """A few small things, or many, seen from close by."""
    table = Dresser(seed, catalogue, stage := Stage())
    top = table.choice([table.ground, table.material, table.wood, table.white, table.anything])()
    stage.box((-5, -1, -5), (5, 0, 5), top._replace(size=top.size / 3.5))
    if table.chance(0.5):
        stage.box((-5, 0, -0.9), (5, 0.6, -0.6), table.wall())
    count = round(table.log_uniform(2, 30))
    spread = 0.08 * count**0.5
    table.clutter((-spread, 0, -spread), (spread, 0, spread), count)
    for _ in range(table.integer(0, 2 + count // 3)):  # Sheets of paper, books and cartons.
        stage.stand(table.uniform((-0.3, 0, -0.3), (0.3, 0, 0.3)), table.uniform(0, 7))
        size = table.uniform(0.06, 0.25), table.log_uniform(0.002, 0.2), table.uniform(0.06, 0.25)
        stage.box(
            (0, 0, 0), size, (table.picture() if table.chance(0.6) else table.anything())._replace(size=0.25)
        )
    stage.stand((0, 0, 0), 0)
    for _ in range(table.integer(0, 2)):  # Bags and clothes.
        centre, half = table.uniform((-spread, 0, -spread), (spread, 0, spread)), table.uniform(0.03, 0.15, 3)
        table.pillow(centre, half, table.anything(), table.log_uniform(0.004, 0.025))
    for _ in range(5):
        eye = table.bearing(15, 75, table.uniform(-1.3, 1.3)) * (spread + 0.25) * table.uniform(1.2, 2.4)
        table.shoot(eye, table.generator.normal(0, 0.05, 3), table.uniform(30, 55))
    return stage


def cast_shadows(seed: int, catalogue: Catalogue) -> Stage:
    """Ground or wall, and the shadows of things that stand out of view."""
    ground = Dresser(seed, catalogue, stage := Stage())
    towards = ground.bearing(30, 70, 0)
    casters = catalogue.find(
        "Characters" if ground.chance(0.4) else "Exterior|Living|Vehicles|Misc", "", 9, 0.5
    )
    for plot in range(6):
        stage.stand((14 * plot - 35, 0, 0), 0)
        paint = ground.choice([ground.ground] * 7 + [ground.material, ground.wall])()
        stage.box((-7, -1, -30), (7, 0, 30), paint)
        distance = ground.log_uniform(1.2, 4)
        for _ in range(ground.integer(0, 2)):  # A path, a kerb, a slab or a mat.
            stage.stand(
                ground.uniform((-0.8, 0, -0.8), (0.8, 0, 0.8)) + (14 * plot - 35, 0, 0), ground.uniform(0, 7)
            )
            size = ground.log_uniform(0.2, 5), ground.log_uniform(0.002, 0.12), ground.log_uniform(0.2, 5)
            stage.box((0, 0, 0), size, ground.ground() if ground.chance(0.7) else ground.anything())
        stage.stand((14 * plot - 35, 0, 0), 0)
        for _ in range(ground.choice([1, 1, 1, 2, 2, 3, 6])):
            model = ground.choice(casters)
            scale = distance * ground.log_uniform(0.4, 1.5) / max(model.size)
            at = towards * distance * ground.log_uniform(1.2, 3) + ground.generator.normal(
                0, 0.1 * distance, 3
            )
            ground.place(model, at - (0, scale * model.size[1] / 2, 0), ground.uniform(0, 7), scale)
        ground.shoot(distance * ground.bearing(35, 85), (0, 0, 0), ground.uniform(35, 55), towards)
    return stage


def show_objects(seed: int, catalogue: Catalogue) -> Stage:
    """Painted figures and crumpled sheets each with nothing near it."""
    studio = Dresser(seed, catalogue, stage := Stage())
    figures = catalogue.find(
        "", "cat$|dog$|horse|rabbit|chicken|deer|bear|doll$|sitting|cup|mug|pot|vase|rock|bag"
    )
    for plot in range(7):
        stage.stand((8 * plot - 24, 0, 0), studio.uniform(-1, 1))
        paint = studio.pattern(400) if studio.chance(0.8) else studio.picture()
        paint, kind = paint._replace(size=studio.uniform(0.6, 1.2)), studio.generator.random()
        if kind < 0.55:
            model = studio.choice(figures)
            scale = 1.2 / max(model.size)
            at = 0, -scale * model.size[1] / 2, 0
            studio.place(model, at, studio.uniform(-1.5, 1.5), scale, paint if studio.chance(0.85) else None)
        elif kind < 0.8:
            studio.pillow((0, 0, 0), studio.uniform(0.2, 0.5, 3), paint, studio.log_uniform(0.005, 0.12))
        else:
            x, y = np.meshgrid(*[np.linspace(-0.45, 0.45, 100)] * 2)
            stage.sheet(np.dstack([x, y, studio.folds(100) * studio.log_uniform(0.015, 0.09)]), paint)
        studio.shoot(3 * studio.bearing(0, 35, studio.uniform(-0.4, 0.4)), (0, 0, 0), 24)
    return stage


def pose_figures(seed: int, catalogue: Catalogue) -> Stage:
    """People, animals and vehicles from near by. Some have a floor and a wall; the others get a backdrop."""
    studio = Dresser(seed, catalogue, stage := Stage())
    people, animals = (catalogue.find("Char", name) for name in ("male|boy|girl", "^(?!.*(male|boy|girl))"))
    for plot in range(9):
        stage.stand((40 * plot - 160, 0, 0), 0)
        models = studio.choice([people] * 5 + [animals] * 2 + [catalogue.find("Vehicles"), []])
        height = 1.6
        for number in range(studio.choice([1, 1, 2, 3])):
            at = studio.uniform((-0.9, 0, -1.2), (0.9, 0, -0.3)) * (number > 0)
            if not models:
                _creature(studio, at)
                continue
            model = studio.choice(models)
            scale = 1 if models is people else 1.8 / max(model.size)
            studio.place(model, at, studio.generator.normal(0, 0.6 if models is people else 2), scale)
            height = height if number else scale * model.size[1]
        if studio.chance(0.5):
            stage.box((-12, -1, -20), (12, 0, 6), studio.ground())
            if studio.chance(0.6):
                stage.box((-4, 0, -2), (4, 3, -studio.uniform(0.4, 1.5)), studio.wall())
        seen = studio.log_uniform(0.35, 2) if models is people else studio.log_uniform(0.9, 2)
        target = np.array([0, max(height - 0.42 * seen, height / 2), 0])
        eye = target + 2.6 * seen * studio.bearing(-3, 25, studio.generator.normal(0, 0.3))
        studio.shoot(eye, target, 29)
    return stage


def _creature(studio: Dresser, at: np.ndarray) -> None:
    """A body with a head and limbs, all of lumps."""
    sizes = np.vstack([studio.uniform(0.3, 0.6, 3), studio.uniform(0.06, (0.15, 0.55, 0.25), (5, 3))])
    places = at + (0, 0.75, 0) + studio.generator.normal(0, 0.25, sizes.shape)
    studio.strew(
        studio.lump(40, 0.3), places, sizes, [studio.anything() for _ in range(studio.integer(1, 2))]
    )
