"""The prior on absolute shading where there is no scene level."""

from .._method.colour.light import Light, one_light
from .._method.fusion.graph import brightness_anchor
from .._method.problem import Problem


class PlainPrior:
    """Most of the brightness is shading, and the light has one colour."""

    cells = None

    def __init__(self, problem: Problem) -> None:
        self.anchor, self._direction = brightness_anchor(problem), problem.direction

    def light(self, lit: float) -> Light:
        return one_light(self._direction)
