"""Light for a view: its traced ambient light and its key lamps, in any strength and colour."""

import numpy as np

from ..._imaging.blur import blur, blur_plane
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .repainting import Repainter
from .swatches import grid
from .view import Subject

_LEAST_LIT = 0.15  # Where less of what faces a lamp is lit by it, the rest is shade and no cast shadow.


class Gaffer(Repainter):
    def light(self, kind: str) -> Subject:
        view = self.view
        ambient, lamps = self.indoors() if kind == "room" else self.in_the_open(kind)
        light, free, stray = ambient.copy(), ambient.copy(), np.zeros_like(ambient)
        gloss = self.gloss(kind)
        for number, colour in lamps:
            towards = view.lamps[number][:, None, None] - self.points
            distance = np.sqrt((towards * towards).sum(axis=0))
            towards /= distance
            near = (np.median(distance[::8, ::8]) / distance).clip(max=2.5) ** 2
            facing, exposed = (view.normals * towards).sum(axis=0).clip(0) * near, view.exposed[number]
            if kind == "shadow" and self.chance(0.2):
                exposed = np.ones_like(exposed)
            lit = facing * exposed
            light += colour * lit
            free += colour * (facing if lit.sum() > _LEAST_LIT * facing.sum() else lit)
            if gloss is not None:
                stray += colour * (lit * gloss * self.highlights(towards))
        if gloss is not None:
            stray += ambient * (gloss * self.reflections())
        stray += view.albedo * self.bounce(light, kind)
        if kind in ("street", "yard", "nature") and self.chance(0.25):
            haze = 1 - np.exp(-view.depth / self.usual_depth * f32(self.log_uniform(0.003, 0.05)))
            stray += haze * light.mean() * self.tint(-0.15, 0.1) / 2
        uneven = np.exp(
            self.noise(grid(view.depth.shape), self.log_uniform(40, 150)) * f32(self.log_uniform(0.03, 0.45))
        )
        return Subject(
            view.albedo, free * uneven, light / free, stray * uneven, view.depth, float(view.focal)
        )

    def indoors(self) -> tuple[Floats, list[tuple[int, Floats]]]:
        """The ambient light, and the number and colour of each key lamp that is on."""
        logs = np.log(self.view.ambient.clip(0) + 0.01)
        logs += f32(self.uniform(0, 1)) * (logs - blur(logs, 1.2)).clip(-0.5, 0.5)  # The denoiser softens it.
        grey = logs.mean(axis=0)
        ambient = np.exp(grey * f32(self.uniform(0.85, 1.15)) + (logs - grey) * f32(self.uniform(0.5, 1.2)))
        ambient /= np.median(ambient[:, ::6, ::6])
        ambient += f32(
            self.log_uniform(0.005, 0.3)
        )  # Real rooms have more lamps and bounces than were traced.
        ambient *= self.gaps()
        if self.chance(0.2):
            pattern = self.region(self.places, 6, 45) * self.region(self.places, 30, 80)
            ambient += np.sqrt(ambient) * self.tint(0.12, 0.14) * f32(self.log_uniform(0.7, 7)) * pattern
        on = [number for number in range(3) if self.chance(0.14)]
        return ambient, [(number, self.tint(0, 0.2) * f32(self.log_uniform(0.5, 5))) for number in on]

    def in_the_open(self, kind: str) -> tuple[Floats, list[tuple[int, Floats]]]:
        view, sunny = self.view, self.chance({"table": 0.3, "figure": 0.5, "object": 0}.get(kind, 0.85))
        overcast = self.chance({"object": 0.03, "shadow": 0}.get(kind, 0.22))
        above = view.axes[:, 1] + self.generator.normal(0, 0.3 if sunny else 0.8, 3)
        sky = np.tensordot(
            (above / np.linalg.norm(above) * self.uniform(0.2, 1)).astype("f4"), view.normals, 1
        )
        ambient = view.ambient.clip(0.02) ** f32(self.uniform(0.9, 2)) * np.exp(sky) * self.gaps()
        ambient *= (self.tint(-0.17, 0.14) if sunny else self.tint(0, 0.1)) / ambient[:, ::6, ::6].mean()
        if overcast:
            return ambient, []
        ambient *= f32(self.log_uniform(0.004, 0.12) if kind == "object" else self.log_uniform(0.04, 0.7))
        first, second, _ = self.generator.permutation(3)
        lamps = [(self.integer(0, 1), self.tint(0.08, 0.06)) if sunny else (first, self.tint(0.03, 0.08))]
        if not sunny and kind != "object" and self.chance(0.3):
            lamps.append((second, self.tint(0, 0.3) * f32(self.log_uniform(0.15, 1))))
        return ambient, lamps

    def gaps(self) -> Floats:
        """Less light just behind an edge, where the models have no gap and real things do."""
        depth = self.view.depth
        logs = np.log(np.where(depth > 0, depth, 2 * depth.max() + 1))
        proud = blur_plane(logs, self.log_uniform(1, 4)) - logs
        return np.exp(np.tanh(proud / f32(0.03)) * f32(self.log_uniform(0.02, 0.5)))

    def gloss(self, kind: str) -> Floats | None:
        if not self.chance({"object": 0.15, "shadow": 0.15}.get(kind, 0.6)):
            return None
        return self.spread((self.generator.random(256) < 0.55) * self.uniform(0.2, 1, 256).astype(np.float32))

    def highlights(self, towards: Floats) -> Floats:
        half = towards - self.rays
        facing = (half * self.view.normals).sum(axis=0) / np.sqrt((half * half).sum(axis=0) + 1e-6)
        sharpness = self.log_uniform(6, 300)
        return np.exp((f32(sharpness) * (facing - 1)).clip(-20, 0)) * f32(
            (sharpness + 8) * self.log_uniform(0.002, 0.012)
        )

    def reflections(self) -> Floats:
        """Of surroundings with a few bright parts, stronger at grazing angles."""
        facing = (self.rays * self.view.normals).sum(axis=0)
        mirrored = (self.rays - 2 * facing * self.view.normals)[:2] * 40
        surroundings = np.exp(self.noise(mirrored, self.log_uniform(6, 30)) * f32(self.uniform(0.3, 1.3)))
        return (
            surroundings * (0.02 + 0.12 * (1 - abs(facing).clip(0, 1)) ** 4) * f32(self.log_uniform(0.3, 1.5))
        )

    def bounce(self, light: Floats, kind: str) -> Array:
        """The light from nearby paint. It makes the hollows of a vivid subject more vivid still."""
        ambient = self.view.ambient[1]
        hemmed_in = (1.05 - ambient / np.percentile(ambient[::6, ::6], 90).clip(1e-9)).clip(0.05, 1)
        nearby = blur(self.view.albedo * light * (self.view.depth > 0), self.log_uniform(2, 7))
        return (
            nearby
            * hemmed_in
            * f32(self.log_uniform(0.02, 0.15) if kind == "room" else self.log_uniform(0.15, 1))
        )
