"""One picture of the steps to a result: the bias or clusters, the chosen methods, and the rounds."""

import colorsys

import numpy as np
from PIL import Image

from .._pipeline.trace import Trace
from .._runtime.arrays import Array, Floats
from .._settings import METHODS, Settings
from .display import for_display
from .sheets import BACKGROUND, Colour, Panel, fitted, lay_out

_SIDE = 360
_COLUMNS = 4
_MOST_ROUNDS = 21
# Told apart with any kind of colour vision.
_METHOD_COLOURS: tuple[Colour, ...] = ((0, 114, 178), (0, 158, 115), (230, 159, 0), (204, 121, 167))
_GOLDEN_TURN = 0.618034  # Hues this far apart never bunch, however many clusters there are.


def plot_diagnostics(trace: Trace, direction: Floats, settings: Settings) -> Image.Image:
    def picture(pixels: Array) -> Image.Image:
        return fitted(np.where(trace.inside[..., None], pixels, np.array(BACKGROUND, np.uint8)), _SIDE)

    def light(brightness: Floats, colour: Floats) -> Image.Image:
        values = brightness[trace.inside]  # A thumbnail can miss all of a sparse mask.
        lit = np.percentile(values, settings.lit_percentile) if values.size else 0
        logs = np.minimum(brightness - lit, 0)[..., None] * colour
        return picture(for_display(np.exp(logs, dtype=np.float32)))

    panels = []
    if trace.clusters is not None:
        panels.append(Panel("Clusters", picture(_cluster_colours(trace.clusters))))
    panels.append(Panel("Reflectance bias", light(trace.bias, np.full(3, 3**-0.5, np.float32))))
    legend = [entry for entry in zip(METHODS, _METHOD_COLOURS, strict=True) if entry[0] in settings.methods]
    leaders = np.array(_METHOD_COLOURS, np.uint8).take(trace.leaders, axis=0, mode="clip")
    panels.append(Panel("Method with the most weight", picture(leaders), legend))
    count = len(trace.rounds)
    for index in np.linspace(0, count - 1, min(count, _MOST_ROUNDS)).round().astype(int):
        panels.append(Panel(f"Shading after round {index + 1}", light(trace.rounds[index], direction)))
    return lay_out([panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)])


def _cluster_colours(labels: Array) -> Array:
    palette = [
        colorsys.hsv_to_rgb(label * _GOLDEN_TURN % 1, 0.6, 240 - 45 * (label % 3))
        for label in range(int(labels.max()) + 1)
    ]
    return np.array(palette).astype(np.uint8).take(labels, axis=0, mode="clip")
