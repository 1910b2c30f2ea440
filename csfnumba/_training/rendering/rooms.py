"""Living rooms, bedrooms, kitchens, bathrooms and offices, furnished at random."""

from collections.abc import Callable

import numpy as np

from .assets import Catalogue
from .paints import Paint
from .props import Dresser
from .stage import Lamp, Shot, Stage

# For each kind of room: the category of its models, those that stand along walls, and those in the middle.
_KINDS = {
    "living": (
        "Living",
        "sofa|couch|armchair|bookcase|shelves|cabinet|stand|dresser|piano|fire",
        "table|chair|sofa",
    ),
    "bed": ("Bedroom|Living", "bed|wardrobe|cupboard|chest|dress.* table|armchair|dresser", "chair|puff"),
    "kitchen": ("Kitchen", "fridge|refrigerator|stove|oven|cabinet|machine|cooker$", "stool|island|chair"),
    "bath": ("Bathroom", "bath$|tub|basin|vanity|toilets|stall|bidet|radiator|basket", "basket|mat"),
    "office": ("Office|Living", "desk|table|bookcase|cabinet|shelves", "chair|desk|table"),
}


def furnish_room(seed: int, catalogue: Catalogue) -> Stage:
    room = _Room(seed, catalogue)
    room.build()
    return room.stage


class _Room(Dresser):
    """While a wall is dressed, x runs along it from its middle and z into the room."""

    def __init__(self, seed: int, catalogue: Catalogue) -> None:
        super().__init__(seed, catalogue, Stage())
        self.kind = self.choice(["living", "living", "bed", "bed", "kitchen", "kitchen", "bath", "office"])
        self.half = self.uniform(1.7, 3.0, 2) * (0.7 if self.kind == "bath" else 1)
        self.height = self.uniform(2.4, 3.0)
        self.trim = self.white() if self.chance(0.65) else self.wood()
        self.joinery = self.choice([self.white, self.wood, self.wood, self.anything])()
        self.worktop = self.choice([self.black, self.white, self.material, self.anything])()
        self.daylight = self.lamplight(-0.1, 0.1) * self.log_uniform(1, 12) * self.chance(0.6)
        self.warmth = self.uniform(0, 0.45)

    def build(self) -> None:
        (x, z), stage = self.half, self.stage
        floor = self.choice([self.wood, self.tiles, self.tiles, self.material, self.ground, self.coloured])()
        stage.box((-x, -0.1, -z), (x, 0, z), floor)
        walls = self.wall()
        stage.box(
            (-x, self.height, -z), (x, self.height + 0.1, z), self.white() if self.chance(0.8) else walls
        )
        windows = self.generator.permutation(4)[: self.integer(1, 2)]
        for side in range(4):
            half, away = self.half[side % 2], self.half[1 - side % 2]
            turn = side * np.pi / 2
            stage.stand((-away * np.sin(turn), 0, -away * np.cos(turn)), turn)
            self.dress_wall(half, walls if self.chance(0.85) else self.wall(), side in windows)
        stage.stand((0, 0, 0), 0)
        self.fill_middle()
        for _ in range(self.integer(0 if self.daylight.any() else 1, 2)):
            self.lamp()
        for _ in range(5):
            back = self.bearing(0, 0)
            eye = back / np.abs(back).max() * (x, 0, z) * self.uniform(0.55, 0.85)
            eye[1] = self.uniform(1.1, 1.8)
            target = self.uniform((-0.4 * x, 0, -0.4 * z), (0.4 * x, 0, 0.4 * z)) - 0.4 * eye * (1, 0, 1)
            target[1] = self.uniform(0.4, 1.4)
            flash = Lamp(eye + self.uniform((-0.3, 0.05, -0.3), (0.3, 0.3, 0.3)), 0.003)
            above = self.uniform((-0.6 * x, 1.6, -0.6 * z), (0.6 * x, self.height - 0.4, 0.6 * z), (2, 3))
            lamps = [flash, *(Lamp(place, self.log_uniform(0.01, 0.12)) for place in above)]
            stage.shots.append(Shot(eye, target, self.uniform(40, 85), lamps))

    def dress_wall(self, half: float, paint: Paint, has_window: bool) -> None:
        stage = self.stage
        stage.box((-half, 0, -0.1), (half, self.height, 0), paint)
        stage.box((-half, 0, 0), (half, 0.1, 0.015), self.trim)
        if self.chance(0.25):  # A chimney breast or a beam.
            x = self.uniform(-half, half)
            low, high = (x - 0.4, 0, 0), (x + 0.4, self.height, self.uniform(0.1, 0.5))
            stage.box(low if self.chance(0.6) else (-half, self.height - 0.35, 0), high, paint)
        if has_window:
            self.window(self.uniform(-0.5, 0.5) * half)
        elif self.chance(0.4):
            x = self.uniform(-half, half - 0.9)
            self.framed(x, 0, 0.9, 2.05, self.trim if self.chance(0.7) else self.paint(), self.trim)
        for _ in range(self.integer(0, 1 if has_window else 3)):
            width, height = self.uniform(0.25, 1.0, 2)
            frame = self.choice([self.black, self.black, self.wood, self.white])()
            face = self.black() if self.chance(0.15) else self.picture()._replace(size=width)
            self.framed(self.uniform(-half, half - width), self.uniform(1.1, 1.5), width, height, face, frame)
        if self.chance({"kitchen": 0.8, "bath": 0.4}.get(self.kind, 0.08)):
            self.cabinets(-half, half * self.uniform(0.2, 1), not has_window)
            return
        category, along_walls, _ = _KINDS[self.kind]
        x = -half + self.uniform(0, 0.6)
        while x < half - 0.5:
            if self.kind == "bed" and self.chance(0.2):
                x += self.bed(x)
                continue
            wanted = (
                (category, along_walls) if self.chance(0.8) else ("Living|Lights", "plant|lamp|chair|table")
            )
            model = self.choice(self.catalogue.find(*wanted, 2.6, 0.45))
            width, height, depth = model.size
            self.place(model, (x + width / 2, 0, depth / 2 + 0.03), self.generator.normal(0, 0.05))
            if any(word in model.name.lower() for word in ("sofa", "couch")):
                for _ in range(self.integer(0, 3)):
                    centre = x + width * self.uniform(0.2, 0.8), 0.62, depth * 0.45
                    self.pillow(centre, (0.22, 0.2, 0.08), self.paint(), 0.01)
            elif height < 1.3:
                self.clutter((x, height, 0.1), (x + width, height, depth * 0.7), self.integer(0, 3))
            x += width + self.log_uniform(0.03, 0.8)

    def framed(
        self, x: float, y: float, width: float, height: float, face: Paint | None, frame: Paint
    ) -> None:
        border, depth = self.log_uniform(0.015, 0.08), self.uniform(0.03, 0.06)
        if face is not None:
            self.stage.box((x, y, 0), (x + width, y + height, depth / 2), face)
        for left in (x - border, x + width):
            self.stage.box((left, y - border, 0), (left + border, y + height + border, depth), frame)
        for bottom in (y - border, y + height):
            self.stage.box((x, bottom, 0), (x + width, bottom + border, depth), frame)

    def window(self, x: float) -> None:
        width, height, sill = self.uniform(0.8, 2), self.uniform(1, 1.4), self.uniform(0.7, 1.0)
        panes = self.integer(1, 3)
        for pane in range(panes):
            self.framed(x + width * (pane / panes - 0.5), sill, width / panes, height, None, self.trim)
        if self.daylight.any():
            self.stage.panel((x, sill + height / 2, 0.02), width, height, self.daylight)
            if self.chance(0.2):  # A patch of sun.
                bars = (np.arange(64) % self.integer(12, 32) > 2) & (np.abs(np.arange(64) - 32) < 28)
                patch = np.outer(bars, bars)[..., None] * self.lamplight(0.15, 0.1) * self.daylight.mean()
                target = x + self.uniform(-1.5, 1.5), 0, self.uniform(1, 2.5)
                self.stage.slide((x, 2.2, 0.3), target, self.uniform(20, 40), patch * self.log_uniform(2, 8))
        if self.chance(0.6):
            cloth, drawn = self.paint(), self.uniform(0.3, 0.7) if self.daylight.any() else width / 2 + 0.2
            for side in (-1, 1):
                across, up = np.meshgrid(np.linspace(0, drawn, 60), (0.1, 1.2, self.height - 0.15))
                phase = np.cumsum(self.uniform(0.3, 1.0, 60)) + self.generator.normal(0, 0.5, (3, 1))
                points = [x + side * (width / 2 + 0.2 - across), up, 0.13 + 0.04 * np.sin(phase)]
                self.stage.sheet(np.dstack(points), cloth)

    def cabinets(self, left: float, right: float, with_upper: bool) -> None:
        box, handles, panelled = self.stage.box, self.anything(False), self.chance(0.6)
        box((left, 0.87, 0), (right, 0.91, 0.63), self.worktop)
        box((left, 0, 0), (right, 0.1, 0.5), self.joinery)
        if with_upper and self.chance(0.6):
            box((left, 0.91, 0), (right, 1.45, 0.07), self.tiles() if self.chance(0.6) else self.worktop)
        edges = np.linspace(left, right, max(round((right - left) / self.uniform(0.4, 0.6)), 1) + 1)
        for bottom, top, depth in [(0.1, 0.87, 0.57), (1.45, self.uniform(2.1, 2.35), 0.33)][
            : 1 + with_upper
        ]:
            box((left, bottom, 0), (right, top, depth), self.joinery)
            for a, b in zip(edges[:-1] + 0.005, edges[1:] - 0.005, strict=True):
                appliance = self.chance(0.15)
                door = self.anything(False) if appliance else self.joinery
                box((a, bottom, depth), (b, top - 0.01, depth + 0.02), door)
                if panelled and not appliance:
                    box((a + 0.06, bottom + 0.06, depth), (b - 0.06, top - 0.07, depth + 0.035), door)
                grip = top - 0.2 if bottom < 1 else bottom + 0.05
                box((a + 0.02, grip, depth), (a + 0.035, grip + 0.12, depth + 0.055), handles)
        self.clutter((left, 0.91, 0.15), (right, 0.91, 0.5), self.integer(2, 9))

    def bed(self, left: float) -> float:
        """Returns its width."""
        half = self.uniform(0.5, 0.95)
        x, linen = left + half, self.white() if self.chance(0.5) else self.paint()
        self.stage.box((left, 0, 0), (x + half, self.uniform(0.9, 1.4), 0.08), self.paint())
        self.pillow((x, 0.3, 1.08), (half, 0.3, 1.0), linen, self.log_uniform(0.005, 0.03))
        if self.chance(0.5):
            self.pillow((x, 0.33, 1.6), (half + 0.04, 0.31, self.uniform(0.25, 0.5)), self.paint(), 0.01)
        for row in range(self.integer(1, 2)):
            cover = linen if self.chance(0.5) else self.paint()
            for side in (-0.5, 0.5):
                self.pillow((x + side * half, 0.72, 0.2 + 0.2 * row), (0.4 * half, 0.2, 0.1), cover, 0.012)
        return 2 * half + 0.1

    def fill_middle(self) -> None:
        (x, z), (category, _, in_the_middle) = 0.45 * self.half, _KINDS[self.kind]
        if self.chance(0.4):
            rugs: list[Callable[[], Paint]] = [self.pattern, self.material, self.stripes, self.anything]
            rug = self.choice(rugs)()
            self.stage.box((-x, 0, -z), (x, 0.015, z), rug)
        if self.chance(0.2):
            self.place(self.choice(self.catalogue.find("Characters")), self.uniform((-x, 0, -z), (x, 0, z)))
        for _ in range(self.integer(1, 4)):
            model = self.choice(self.catalogue.find(category, in_the_middle, 2.2, 0.4))
            at = self.uniform((-x, 0, -z), (x, 0, z))
            self.place(model, at, self.integer(0, 3) * np.pi / 2 + self.generator.normal(0, 0.2))
            if "table" in model.name.lower():
                top = np.add(at, (0, model.size[1], 0))
                self.clutter(top - (0.2, 0, 0.2), np.add(top, (0.2, 0, 0.2)), self.integer(0, 3))

    def lamp(self) -> None:
        (x, z), power = self.half, self.lamplight(self.warmth, 0.08) * self.log_uniform(1, 6)
        at, kind = self.uniform((-x, 0, -z), (x, 0, z)), self.generator.random()
        if kind < 0.5:
            at *= 0.6
            at[1] = self.height - self.uniform(0.2, 0.7)
            self.stage.bulb(at, self.log_uniform(0.04, 0.2), power)
        elif kind < 0.65:
            at *= 0.85
            self.stage.spot(np.add(at, (0, self.height - 0.4, 0)), at, self.uniform(45, 80), 3 * power)
            self.stage.bulb((0, self.height - 0.5, 0), 0.1, power / 3)
        else:  # Under a shade, near a wall.
            at *= ((self.half - 0.35) / np.abs(at[::2])).min()
            at[1] = self.uniform(1.1, 1.7)
            self.stage.bulb(at, self.log_uniform(0.05, 0.12), power)
            if self.chance(0.5):
                turn, rise = np.meshgrid(np.linspace(0, 2 * np.pi, 25), (-0.1, 0.1))
                radius = 0.2 - 0.3 * rise
                self.stage.sheet(
                    np.dstack([radius * np.cos(turn), rise, radius * np.sin(turn)]) + at, self.white()
                )
