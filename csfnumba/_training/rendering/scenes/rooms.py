"""Living rooms, bedrooms, kitchens, bathrooms and offices, furnished at random."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._runtime.arrays import Array
from ..colours import WARM_AXIS
from ..materials import Material
from .builder import SceneBuilder
from .scene import KeyLight, Viewpoint


class _Furniture(NamedTuple):
    """Patterns for `Catalogue.find`."""

    category: str
    along_walls: str
    in_the_middle: str


_FURNITURE = {
    "living": _Furniture(
        "Living", "sofa|couch|armchair|bookcase|shelves|cabinet|stand|dresser|piano|fire", "table|chair|sofa"
    ),
    "bed": _Furniture(
        "Bedroom|Living", "bed|wardrobe|cupboard|chest|dress.* table|armchair|dresser", "chair|puff"
    ),
    "kitchen": _Furniture(
        "Kitchen", "fridge|refrigerator|stove|oven|cabinet|machine|cooker$", "stool|island|chair"
    ),
    "bath": _Furniture(
        "Bathroom", "bath$|tub|basin|vanity|toilets|stall|bidet|radiator|basket", "basket|mat"
    ),
    "office": _Furniture("Office|Living", "desk|table|bookcase|cabinet|shelves", "chair|desk|table"),
}
_WORKTOP_HEIGHT = 0.91
_UPPER_CABINET_BOTTOM = 1.45


def build_room(builder: SceneBuilder) -> None:
    """A closed room about the origin, with its own lamps and windows, seen from five places."""
    _RoomBuilder(builder).build()


class _RoomBuilder:
    """While a wall is furnished, the local x runs along it from its middle, and z into the room."""

    def __init__(self, builder: SceneBuilder) -> None:
        self.builder = builder
        self.scene = builder.scene
        self.random = random = builder.random
        self.materials = materials = builder.materials
        self.kind = random.choice(["living", "living", "bed", "bed", "kitchen", "kitchen", "bath", "office"])
        self.half_size = random.uniform(1.7, 3.0, 2) * (0.7 if self.kind == "bath" else 1)  # Along x and z.
        self.height = random.uniform(2.4, 3.0)
        self.trim = materials.white() if random.chance(0.65) else materials.wood()
        self.joinery = random.choice([materials.white, materials.wood, materials.wood, materials.anything])()
        self.worktop = random.choice(
            [materials.black, materials.white, materials.photographed, materials.anything]
        )()
        self.daylight = self._light_colour(-0.1, 0.1) * random.log_uniform(1, 12)
        self.is_day = random.chance(0.6)
        self.lamp_warmth = random.uniform(0, 0.45)

    def build(self) -> None:
        random = self.random
        materials = self.materials
        x, z = self.half_size
        floors = [materials.wood, materials.tiles, materials.tiles, materials.photographed]
        floor = random.choice([*floors, materials.ground, materials.coloured])()
        self.scene.add_box((-x, -0.1, -z), (x, 0, z), floor)
        walls = materials.wall()
        ceiling = materials.white() if random.chance(0.8) else walls
        self.scene.add_box((-x, self.height, -z), (x, self.height + 0.1, z), ceiling)
        sides_with_windows = random.generator.permutation(4)[: random.integer(1, 2)]
        for side in range(4):
            half_length = self.half_size[side % 2]
            distance = self.half_size[1 - side % 2]
            yaw = side * np.pi / 2
            self.scene.set_frame((-distance * np.sin(yaw), 0, -distance * np.cos(yaw)), yaw)
            material = walls if random.chance(0.85) else materials.wall()
            self._add_wall(half_length, material, has_window=side in sides_with_windows)
        self.scene.set_frame()
        self._furnish_middle()
        for _ in range(random.integer(0 if self.is_day else 1, 2)):
            self._add_lamp()
        for _ in range(5):
            self._add_viewpoint()

    def _add_viewpoint(self) -> None:
        """From near a wall across the room. The key lights are a flash, and two lamps overhead."""
        random = self.random
        x, z = self.half_size
        outwards = self.builder.direction(0, 0)
        eye = outwards / np.abs(outwards).max() * (x, 0, z) * random.uniform(0.55, 0.85)
        eye[1] = random.uniform(1.1, 1.8)
        target = random.uniform((-0.4 * x, 0, -0.4 * z), (0.4 * x, 0, 0.4 * z)) - 0.4 * eye
        target[1] = random.uniform(0.4, 1.4)
        flash = KeyLight(eye + random.uniform((-0.3, 0.05, -0.3), (0.3, 0.3, 0.3)), angular_radius=0.003)
        overhead = random.uniform((-0.6 * x, 1.6, -0.6 * z), (0.6 * x, self.height - 0.4, 0.6 * z), (2, 3))
        lamps = [KeyLight(position, angular_radius=random.log_uniform(0.01, 0.12)) for position in overhead]
        field_of_view = random.uniform(40, 85)
        self.scene.viewpoints.append(Viewpoint(eye, target, field_of_view, [flash, *lamps]))

    def _add_wall(self, half_length: float, material: Material, has_window: bool) -> None:
        """With all that hangs on it or stands along it."""
        random = self.random
        self.scene.add_box((-half_length, 0, -0.1), (half_length, self.height, 0), material)
        self.scene.add_box((-half_length, 0, 0), (half_length, 0.1, 0.015), self.trim)  # The skirting board.
        if random.chance(0.25):  # A chimney breast, or a beam.
            x = random.uniform(-half_length, half_length)
            high = (x + 0.4, self.height, random.uniform(0.1, 0.5))
            low = (x - 0.4, 0, 0) if random.chance(0.6) else (-half_length, self.height - 0.35, 0)
            self.scene.add_box(low, high, material)
        if has_window:
            self._add_window(random.uniform(-0.5, 0.5) * half_length)
        elif random.chance(0.4):
            left = random.uniform(-half_length, half_length - 0.9)
            door = self.trim if random.chance(0.7) else self.builder.palette_material()
            self._add_frame(left, bottom=0, width=0.9, height=2.05, panel=door, frame=self.trim)
        for _ in range(random.integer(0, 1 if has_window else 3)):
            self._add_picture(half_length)
        if random.chance({"kitchen": 0.8, "bath": 0.4}.get(self.kind, 0.08)):
            self._add_cabinets(-half_length, half_length * random.uniform(0.2, 1), with_upper=not has_window)
            return
        left = -half_length + random.uniform(0, 0.6)
        while left < half_length - 0.5:
            if self.kind == "bed" and random.chance(0.2):
                left += self._add_bed(left)
            else:
                left += self._add_furniture(left)

    def _add_furniture(self, left: float) -> float:
        """One piece against the wall, with cushions or clutter on it. Returns its width and a gap."""
        random = self.random
        builder = self.builder
        if random.chance(0.8):
            furniture = _FURNITURE[self.kind]
            models = builder.catalogue.find(
                furniture.category, furniture.along_walls, smallest=0.45, largest=2.6
            )
        else:
            models = builder.catalogue.find(
                "Living|Lights", "plant|lamp|chair|table", smallest=0.45, largest=2.6
            )
        model = random.choice(models)
        builder.add_model(model, (left + model.width / 2, 0, model.depth / 2 + 0.03), random.normal(0, 0.05))
        if any(word in model.name.lower() for word in ("sofa", "couch")):
            for _ in range(random.integer(0, 3)):
                centre = (left + model.width * random.uniform(0.2, 0.8), 0.62, model.depth * 0.45)
                builder.add_cushion(centre, (0.22, 0.2, 0.08), builder.palette_material(), fold_depth=0.01)
        elif model.height < 1.3:
            far_corner = (left + model.width, model.height, model.depth * 0.7)
            builder.add_clutter((left, model.height, 0.1), far_corner, random.integer(0, 3))
        return model.width + random.log_uniform(0.03, 0.8)

    def _add_picture(self, half_length: float) -> None:
        """Or a dark screen."""
        random = self.random
        materials = self.materials
        width, height = random.uniform(0.25, 1.0, 2)
        frame = random.choice([materials.black, materials.black, materials.wood, materials.white])()
        panel = materials.black() if random.chance(0.15) else materials.picture().with_size(width)
        left = random.uniform(-half_length, half_length - width)
        bottom = random.uniform(1.1, 1.5)
        self._add_frame(left, bottom, width, height, panel, frame)

    def _add_frame(
        self, left: float, bottom: float, width: float, height: float, panel: Material | None, frame: Material
    ) -> None:
        """Four bars around a rectangle of the wall, which `panel` fills."""
        border = self.random.log_uniform(0.015, 0.08)
        depth = self.random.uniform(0.03, 0.06)
        right = left + width
        top = bottom + height
        if panel is not None:
            self.scene.add_box((left, bottom, 0), (right, top, depth / 2), panel)
        for x in (left - border, right):
            self.scene.add_box((x, bottom - border, 0), (x + border, top + border, depth), frame)
        for y in (bottom - border, top):
            self.scene.add_box((left, y, 0), (right, y + border, depth), frame)

    def _add_window(self, x: float) -> None:
        """Centred at `x`. It is no hole, but by day a panel that shines."""
        random = self.random
        width = random.uniform(0.8, 2)
        height = random.uniform(1, 1.4)
        sill = random.uniform(0.7, 1.0)
        panes = random.integer(1, 3)
        for pane in range(panes):
            self._add_frame(x + width * (pane / panes - 0.5), sill, width / panes, height, None, self.trim)
        if self.is_day:
            self.scene.add_panel_light((x, sill + height / 2, 0.02), width, height, self.daylight)
            if random.chance(0.2):
                self._add_sun_patch(x)
        if random.chance(0.6):
            self._add_curtains(x, reach=width / 2 + 0.2)

    def _add_sun_patch(self, x: float) -> None:
        """A projector at the window throws the image of its panes on the floor."""
        random = self.random
        texels = np.arange(64)
        is_glass = (texels % random.integer(12, 32) > 2) & (np.abs(texels - 32) < 28)
        image = np.outer(is_glass, is_glass)[..., None] * self._light_colour(0.15, 0.1) * self.daylight.mean()
        target = (x + random.uniform(-1.5, 1.5), 0, random.uniform(1, 2.5))
        field_of_view = random.uniform(20, 40)
        self.scene.add_projector((x, 2.2, 0.3), target, field_of_view, image * random.log_uniform(2, 8))

    def _add_curtains(self, x: float, reach: float) -> None:
        """From `reach` on either side of `x` inwards. At night they are closed."""
        random = self.random
        cloth = self.builder.palette_material()
        width = random.uniform(0.3, 0.7) if self.is_day else reach
        inwards, y = np.meshgrid(np.linspace(0, width, 60), (0.1, 1.2, self.height - 0.15))
        for side in (-1, 1):
            phase = np.cumsum(random.uniform(0.3, 1.0, 60)) + random.normal(0, 0.5, (3, 1))
            z = 0.13 + 0.04 * np.sin(phase)
            self.scene.add_grid(np.dstack([x + side * (reach - inwards), y, z]), cloth)

    def _add_cabinets(self, left: float, right: float, with_upper: bool) -> None:
        """A fitted row with a worktop and clutter, and if `with_upper`, one more on the wall above."""
        random = self.random
        add_box = self.scene.add_box
        handles = self.materials.plain()
        panelled = random.chance(0.6)
        add_box((left, 0.87, 0), (right, _WORKTOP_HEIGHT, 0.63), self.worktop)
        add_box((left, 0, 0), (right, 0.1, 0.5), self.joinery)  # The plinth.
        if with_upper and random.chance(0.6):
            splashback = self.materials.tiles() if random.chance(0.6) else self.worktop
            add_box((left, _WORKTOP_HEIGHT, 0), (right, _UPPER_CABINET_BOTTOM, 0.07), splashback)
        door_count = max(round((right - left) / random.uniform(0.4, 0.6)), 1)
        edges = np.linspace(left, right, door_count + 1)
        upper_top = random.uniform(2.1, 2.35)
        rows = [(0.1, 0.87, 0.57)]
        if with_upper:
            rows.append((_UPPER_CABINET_BOTTOM, upper_top, 0.33))
        for bottom, top, depth in rows:
            add_box((left, bottom, 0), (right, top, depth), self.joinery)
            handle_y = top - 0.2 if bottom < _WORKTOP_HEIGHT else bottom + 0.05
            for start, end in zip(edges[:-1] + 0.005, edges[1:] - 0.005, strict=True):
                is_appliance = random.chance(0.15)
                door = self.materials.plain() if is_appliance else self.joinery
                add_box((start, bottom, depth), (end, top - 0.01, depth + 0.02), door)
                if panelled and not is_appliance:
                    add_box(
                        (start + 0.06, bottom + 0.06, depth), (end - 0.06, top - 0.07, depth + 0.035), door
                    )
                add_box(
                    (start + 0.02, handle_y, depth), (start + 0.035, handle_y + 0.12, depth + 0.055), handles
                )
        self.builder.add_clutter(
            (left, _WORKTOP_HEIGHT, 0.15), (right, _WORKTOP_HEIGHT, 0.5), random.integer(2, 9)
        )

    def _add_bed(self, left: float) -> float:
        """A headboard, a duvet, perhaps a blanket, and pillows. Returns its width and a gap."""
        random = self.random
        builder = self.builder
        half_width = random.uniform(0.5, 0.95)
        x = left + half_width
        linen = self.materials.white() if random.chance(0.5) else builder.palette_material()
        headboard_corner = (x + half_width, random.uniform(0.9, 1.4), 0.08)
        self.scene.add_box((left, 0, 0), headboard_corner, builder.palette_material())
        builder.add_cushion((x, 0.3, 1.08), (half_width, 0.3, 1.0), linen, random.log_uniform(0.005, 0.03))
        if random.chance(0.5):
            half_size = (half_width + 0.04, 0.31, random.uniform(0.25, 0.5))
            builder.add_cushion((x, 0.33, 1.6), half_size, builder.palette_material(), fold_depth=0.01)
        for row in range(random.integer(1, 2)):
            pillowcase = linen if random.chance(0.5) else builder.palette_material()
            for side in (-0.5, 0.5):
                centre = (x + side * half_width, 0.72, 0.2 + 0.2 * row)
                builder.add_cushion(centre, (0.4 * half_width, 0.2, 0.1), pillowcase, fold_depth=0.012)
        return 2 * half_width + 0.1

    def _furnish_middle(self) -> None:
        """Perhaps a rug and a person, and a few pieces of furniture."""
        random = self.random
        builder = self.builder
        materials = self.materials
        x, z = 0.45 * self.half_size
        if random.chance(0.4):
            rugs: list[Callable[[], Material]]
            rugs = [materials.pattern, materials.photographed, materials.stripes, materials.anything]
            self.scene.add_box((-x, 0, -z), (x, 0.015, z), random.choice(rugs)())
        if random.chance(0.2):
            person = random.choice(builder.catalogue.find("Characters"))
            builder.add_model(person, random.uniform((-x, 0, -z), (x, 0, z)))
        furniture = _FURNITURE[self.kind]
        models = builder.catalogue.find(
            furniture.category, furniture.in_the_middle, smallest=0.4, largest=2.2
        )
        for _ in range(random.integer(1, 4)):
            model = random.choice(models)
            position = random.uniform((-x, 0, -z), (x, 0, z))
            builder.add_model(model, position, yaw=random.integer(0, 3) * np.pi / 2 + random.normal(0, 0.2))
            if "table" in model.name.lower():
                top = position + (0, model.height, 0)
                builder.add_clutter(top - (0.2, 0, 0.2), top + (0.2, 0, 0.2), random.integer(0, 3))

    def _add_lamp(self) -> None:
        """A hanging bulb, a spot that points down, or a standing lamp near a wall."""
        random = self.random
        x, z = self.half_size
        intensity = self._light_colour(self.lamp_warmth, 0.08) * random.log_uniform(1, 6)
        position = random.uniform((-x, 0, -z), (x, 0, z))
        pick = random.uniform()
        if pick < 0.5:
            position *= 0.6
            position[1] = self.height - random.uniform(0.2, 0.7)
            self.scene.add_sphere_light(position, random.log_uniform(0.04, 0.2), intensity)
        elif pick < 0.65:
            position *= 0.85
            above = position + (0, self.height - 0.4, 0)
            self.scene.add_spot_light(above, position, cutoff=random.uniform(45, 80), intensity=3 * intensity)
            self.scene.add_sphere_light((0, self.height - 0.5, 0), 0.1, intensity / 3)
        else:
            position *= ((self.half_size - 0.35) / np.abs(position[::2])).min()
            position[1] = random.uniform(1.1, 1.7)
            self.scene.add_sphere_light(position, random.log_uniform(0.05, 0.12), intensity)
            if random.chance(0.5):
                azimuth, y = np.meshgrid(np.linspace(0, 2 * np.pi, 25), (-0.1, 0.1))
                radius = 0.2 - 0.3 * y
                lampshade = np.dstack([radius * np.cos(azimuth), y, radius * np.sin(azimuth)])
                self.scene.add_grid(lampshade + position, self.materials.white())

    def _light_colour(self, warmth: float, spread: float) -> Array:
        """RGB of mean 1, whose warmth has the mean `warmth` and the deviation `spread`."""
        colour = np.exp(WARM_AXIS * self.random.normal(warmth, spread) + self.random.normal(0, 0.03, 3))
        return colour / colour.mean()
