"""Strokes, from an array of labels, a segmenter's label map, or a layer as a paint program saves it.

`forms` takes any of them in. `layer` finds a picture's colours and its background. `texture` and `edges` tell
what kind of picture it is, and `labels` and `soft` number its crisp or its soft strokes.
"""

from .forms import as_labels

__all__ = ["as_labels"]
