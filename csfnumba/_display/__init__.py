"""Layers as files and as pictures. `sheets` and `diagnostics` need Pillow, so are imported on use."""

from .layers import Format, layer_endings, save_layers
from .origin import Origin
from .stamps import stamped_png

__all__ = ["Format", "Origin", "layer_endings", "save_layers", "stamped_png"]
