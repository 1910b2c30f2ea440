"""Strokes, from an array of labels, a segmenter's label map, or a layer as a paint program saves it.

`forms` takes any of them in. `layer` finds a picture's colours and its background, `edges` tells crisp edges
from soft ones, and `labels` and `soft` number the strokes of each kind.
"""

from .forms import as_labels

__all__ = ["as_labels"]
