"""The sets under the sky: yards, streets and wild places."""

import numpy as np

from ..._runtime.arrays import Array
from .assets import Catalogue
from .paints import Paint, plain
from .props import PLANTS, Dresser
from .stage import Stage


def lay_yard(seed: int, catalogue: Catalogue) -> Stage:
    """Walls around plants, vehicles and people. Some are narrow and crowded."""
    yard = Dresser(seed, catalogue, stage := Stage())
    stage.box((-40, -1, -40), (40, 0, 40), yard.ground())
    if yard.chance(0.5):
        yard.palette += [yard.ground(), yard.material(), yard.material(), yard.picture()]
    radius = yard.log_uniform(4, 9)
    for side in range(7):
        stage.stand(radius * yard.bearing(0, 0, side * 0.9), side * 0.9 + yard.generator.normal(0, 0.3))
        width, height = radius * yard.uniform(0.3, 0.6), yard.log_uniform(1.5, 7)
        stage.box((-width, 0, 0), (width, height, 3), yard.ground() if yard.chance(0.6) else yard.wall())
        for _ in range(yard.integer(0, 10)):
            corner = yard.uniform((-width, 0, -0.6), (width, height, -0.05))
            stage.box(corner, corner + yard.uniform((0.1, 0.1, 0.7), (1.5, 1.5, 1)), yard.paint())
    stage.stand((0, 0, 0), 0)
    models = catalogue.find("Exterior|Vehicles|Characters|Misc|Living", "", 7, 0.7)
    plants = catalogue.find("Exterior|Living", PLANTS)
    for _ in range(yard.integer(12, 35)):
        model = yard.choice(plants if yard.chance(0.3) else models)
        at = radius * yard.uniform(0.1, 1) * yard.bearing(0, 0)
        yard.place(model, at, yard.uniform(0, 7), min(yard.log_uniform(1, 2), 5 / max(model.size)))
    for _ in range(7):
        eye = radius * yard.uniform(0.4, 0.8) * yard.bearing(0, 0) + (0, yard.uniform(1, 3), 0)
        yard.shoot(eye, yard.uniform((-1, 0, -1), (1, 1.5, 1)), yard.uniform(35, 70))
    return stage


def lay_street(seed: int, catalogue: Catalogue) -> Stage:
    """Houses along a road that runs along x, seen from it and from above."""
    street = Dresser(seed, catalogue, stage := Stage())
    stage.box((-150, -1, -150), (150, -0.02, 150), street.ground()._replace(size=street.log_uniform(2, 8)))
    half = street.uniform(2, 5)
    stage.box((-60, -1, -half), (60, 0, half), street.ground() if street.chance(0.6) else street.black())
    line, sights = street.white(), []
    for dash in range(-30, 30, 4) if street.chance(0.6) else ():
        stage.box((dash, 0, 0), (dash + 2, 0.004, 0.15), line)
    for side in (0, np.pi)[: street.integer(1, 2)]:
        x = -22.0
        while x < 22:
            stage.stand((x, 0, -np.cos(side) * (half + street.uniform(1.5, 5))), side)
            width = street.uniform(4, 9)
            sights.append((stage.world((0, 2.5, 0)), _house(street, width / 2) * street.uniform(0.5, 2)))
            x += width + street.log_uniform(0.1, 8)
    stage.stand((0, 0, 0), 0)
    for category, name, count in ("Vehicles", "", 5), ("Characters", "", 9), ("Exterior", PLANTS, 6):
        for _ in range(street.integer(1, count)):
            model = street.choice(catalogue.find(category, name, 13))
            at = street.uniform((-18, 0, -half - 1), (18, 0, half + 1))
            street.place(model, at, street.uniform(0, 7))
            if category != "Exterior":
                sights.append((at + (0, model.size[1] / 2, 0), max(model.size) * street.uniform(1, 2.2)))
    for _ in range(10):
        target, size = street.choice(sights)
        way = street.bearing(0, 8, np.pi * (target[2] > 0) + street.generator.normal(0, 0.9))
        if street.chance(0.25):
            way, size = street.bearing(30, 88), size * street.uniform(1, 5)
        street.shoot(target + 1.3 * size * way, target, street.uniform(38, 60))
    return stage


def _house(street: Dresser, half: float) -> float:
    """Its front faces z. Returns its height."""
    box, floors = street.stage.box, street.choice([1, 1, 2, 2, 3, 5])
    height, trim = 2.8 * floors, street.white() if street.chance(0.6) else street.anything(False)
    walls = street.choice([street.white, street.white, street.wall, street.ground, street.ground])()
    if street.chance(0.12):  # A tower.
        turn, rise = np.meshgrid(np.linspace(0, 2 * np.pi, 30), (0, 1, 1.001, 1.2))
        radius = half * np.array([0.7, 0.55, 0.7, 0.02])[:, None]
        points = np.dstack([radius * np.cos(turn), rise * (height + 3), radius * np.sin(turn)])
        street.stage.sheet(points[:3], walls)
        street.stage.sheet(points[2:], street.anything())
        return height + 3
    box((-half, 0, -7), (half, height, 0), walls)
    eaves, ridge = street.uniform(0.1, 0.9), street.uniform(0.1, 3)
    slope = [(height, eaves), (height + ridge, -3.5), (height, -7 - eaves)]
    roof = street.choice([street.ground, street.tiles, street.black, street.coloured])()
    street.stage.sheet(np.array([[(x, y, z) for y, z in slope] for x in (-half - 0.3, half + 0.3)]), roof)
    for y in np.arange(0, height, street.uniform(0.15, 0.35)) if street.chance(0.25) else ():
        box((-half, y, 0), (half, y + 0.06, 0.025), walls)
    glass, width, sill = street.black(), street.uniform(0.5, 1.4), street.log_uniform(0.04, 0.5)
    for floor in range(floors):
        for x in np.arange(0.5 - half, half - width, width + street.uniform(0.6, 1.6)):
            door = floor == 0 and street.chance(0.3)
            low, high = 2.8 * floor + 0.9 * (not door), 2.8 * floor + 2.2
            box((x - 0.1, low - 0.1, 0), (x + width + 0.1, high + 0.1, 0.04), trim)
            box((x, low, 0), (x + width, high, 0.05), street.paint() if door else glass)
            box((x + width / 2 - 0.03, low, 0), (x + width / 2 + 0.03, high, 0.08), trim)
            box((x - 0.15, high + 0.1, 0), (x + width + 0.15, high + 0.16, sill), trim)
    if street.chance(0.4):  # A sign.
        x = street.uniform(-half, half - 2)
        box((x, 2.3, 0), (x + 2, street.uniform(2.8, 4), 0.2), street.picture()._replace(size=2))
    for x in np.arange(-half, half, street.uniform(0.18, 0.5)) if street.chance(0.3) else ():
        box((x, 0, 1.3), (x + 0.1, 1.1, 1.35), trim)
    return height + ridge


def grow_nature(seed: int, catalogue: Catalogue) -> Stage:
    """Plots of uneven ground under stones, fruit, leaves, stalks and flowers."""
    wild = Dresser(seed, catalogue, stage := Stage())
    for plot in range(4):
        stage.stand((14 * plot - 21, 0, 0), 0)
        x, z = np.meshgrid(*[np.linspace(-4, 4, 100)] * 2)
        heights = wild.folds(100) * wild.log_uniform(0.01, 0.4)
        heights -= heights[50, 50]
        stage.sheet(np.dstack([x, heights, z]), wild.ground())
        for _ in range(wild.integer(1, 3)):
            wild.choice([_stones, _stones, _foliage, _foliage, _flowers])(wild)
        if wild.chance(0.35):
            model = wild.choice(catalogue.find("Characters"))
            wild.place(model, (0, 0, 0), wild.uniform(0, 7), 1.2 / max(model.size))
        for _ in range(2):
            target = wild.uniform((-0.4, 0.1, -0.4), (0.4, 0.5, 0.4))
            wild.shoot(
                target + wild.log_uniform(1.5, 4.5) * wild.bearing(5, 60), target, wild.uniform(30, 50)
            )
    return stage


def _stones(wild: Dresser) -> None:
    """Or, if smooth and coloured, fruit."""
    size, fruit = wild.log_uniform(0.04, 0.4), wild.chance(0.3)
    places = _scatter(wild, min(round(wild.log_uniform(2, 10) / size**1.5), 350), wild.log_uniform(0.05, 0.3))
    sizes = size * np.exp(wild.generator.normal(0, 0.1 if fruit else 0.35, places.shape))
    paint = _vivid(wild) if fruit else wild.choice([wild.ground, wild.material, wild.anything])()
    shape = wild.lump(14, 0.15 if fruit else 0.6)
    wild.strew(shape, places, sizes, wild.shades(paint, 4, wild.log_uniform(0.05, 0.9)))


def _foliage(wild: Dresser) -> None:
    """Leaves, or stalks."""
    green = plain(wild.log_uniform(0.08, 0.4) * np.exp(wild.generator.normal((-0.5, 0, -1.6), (0.4, 0, 0.4))))
    paints, size = (
        wild.shades(green if wild.chance(0.8) else wild.anything(), 4, 0.25),
        wild.log_uniform(0.03, 0.25),
    )
    if wild.chance(0.3):
        places = _scatter(wild, wild.integer(40, 200), 0.1)
        wild.strew(
            wild.lump(8, 0), places, np.tile((size / 4, 8 * size, size / 4), (len(places), 1)), paints, 0.2
        )
    else:
        places = _scatter(
            wild, min(round(wild.log_uniform(5, 20) / size**2), 3000), wild.log_uniform(0.1, 0.7)
        )
        wild.strew(_leaf(wild), places, size * wild.uniform(0.7, 1.3, places.shape), paints, 0.6)


def _flowers(wild: Dresser) -> None:
    paints = wild.shades(_vivid(wild) if wild.chance(0.7) else wild.white(), 2, 0.1)
    size, petals = wild.log_uniform(0.07, 0.3), round(wild.log_uniform(6, 60))
    places = np.repeat(_scatter(wild, wild.integer(3, 14), 0.3) * (0.6, 1, 0.6) + (0, 0.3, 0), petals, axis=0)
    wild.strew(_leaf(wild) + (1, 0, 0), places, size * wild.uniform(0.6, 1, places.shape), paints, 0.45)


def _vivid(wild: Dresser) -> Paint:
    return plain(wild.uniform(0.4, 0.9) * wild.hue(0.8, 1.2))


def _scatter(wild: Dresser, count: int, height: float) -> Array:
    places = wild.generator.normal(0, (0.9, height, 0.9), (count, 3))
    places[:, 1] = abs(places[:, 1])
    return places


def _leaf(wild: Dresser) -> Array:
    x, z = np.meshgrid(np.linspace(-1, 1, 6), (-1, 0, 1))
    z = z * (1.02 - x * x) * wild.uniform(0.2, 0.6)
    return np.dstack([x, wild.uniform(0, 0.6) * abs(z) - wild.uniform(-0.3, 0.4) * x * x, z])
