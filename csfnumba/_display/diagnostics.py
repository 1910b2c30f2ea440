"""One picture of the steps to a result: the bias or clusters, the chosen methods, and the rounds."""

import colorsys

import numpy as np
from PIL import Image

from .._pipeline.trace import Trace
from .._runtime.arrays import Array, Floats
from .._settings import METHODS, Settings
from .display import for_display
from .sheets import BACKGROUND, Colour, Panel, fitted, lay_out

_SIDE = 360  # Of a panel, in pixels.
_COLUMNS = 4
_MOST_ROUNDS = 21  # With the other panels, six rows.
_WHITE_DIRECTION = np.full(3, 3**-0.5, np.float32)
# Told apart with any kind of colour vision.
_METHOD_COLOURS: tuple[Colour, ...] = ((0, 114, 178), (0, 158, 115), (230, 159, 0), (204, 121, 167))
_GOLDEN_TURN = 0.618034  # Hues this far apart never bunch, however many clusters there are.
_CLUSTER_SATURATION = 0.6
_CLUSTER_VALUES = (240, 195, 150)


def plot_diagnostics(trace: Trace, direction: Floats, settings: Settings) -> Image.Image:
    """Draw a result's `trace`, with the shading in the colour of its (3,) brightening `direction`."""

    def thumbnail(pixels: Array) -> Image.Image:
        return fitted(np.where(trace.inside[..., None], pixels, np.array(BACKGROUND, np.uint8)), _SIDE)

    def brightness_thumbnail(brightness: Floats, colour: Floats) -> Image.Image:
        values = brightness[trace.inside]  # A thumbnail can miss all of a sparse mask.
        lit = np.percentile(values, settings.lit_percentile) if values.size else 0
        logs = np.minimum(brightness - lit, 0)[..., None] * colour
        return thumbnail(for_display(np.exp(logs, dtype=np.float32)))

    panels = []
    if trace.clusters is not None:
        panels.append(Panel("Clusters", thumbnail(_cluster_colours(trace.clusters))))
    panels.append(Panel("Reflectance bias", brightness_thumbnail(trace.bias, _WHITE_DIRECTION)))

    all_methods = zip(METHODS, _METHOD_COLOURS, strict=True)
    legend = [(method, colour) for method, colour in all_methods if method in settings.methods]
    method_colours = np.array(_METHOD_COLOURS, np.uint8).take(trace.leaders, axis=0, mode="clip")
    panels.append(Panel("Method with the most weight", thumbnail(method_colours), legend))

    count = len(trace.rounds)
    for index in np.linspace(0, count - 1, min(count, _MOST_ROUNDS)).round().astype(int):
        shading = brightness_thumbnail(trace.rounds[index], direction)
        panels.append(Panel(f"Shading after round {index + 1}", shading))
    return lay_out([panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)])


def _cluster_colours(labels: Array) -> Array:
    """(H, W, 3) uint8: a colour for each of the (H, W) `labels`."""
    palette = [
        colorsys.hsv_to_rgb(label * _GOLDEN_TURN % 1, _CLUSTER_SATURATION, _CLUSTER_VALUES[label % 3])
        for label in range(int(labels.max()) + 1)
    ]
    return np.array(palette).astype(np.uint8).take(labels, axis=0, mode="clip")
