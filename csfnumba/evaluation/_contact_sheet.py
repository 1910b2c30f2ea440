"""One picture of a whole evaluation: a row of thumbnails for each case."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from .._files import encode_png, to_srgb, write_atomically
from .._runtime.arrays import Array

_CELL = (240, 180)
_GAP = 6
_LINE = 16
_MOST_ROWS = 100  # IIW's thousands of photos would give a picture that no viewer opens
_BACKGROUND, _INK = "#202020", "#e8e8e8"


class ContactSheet:
    def __init__(self, path: Path, set_folder: Path) -> None:
        """Check `path` now, so that a slip in it does not come to light after a long run."""
        if path.suffix.lower() != ".png" or path.is_dir():
            raise ValueError(f"the contact sheet is a PNG: give a file name that ends in .png, not {path}")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"there is no folder {path.parent} for the contact sheet: create it")
        if path.exists() and path.resolve().is_relative_to(set_folder.resolve()):
            raise ValueError(f"the contact sheet would overwrite {path} in the data set: put it elsewhere")
        self._path = path
        self._rows: list[Array] = []

    def add(self, name: str, scores: dict[str, float], pictures: dict[str, Array]) -> None:
        if len(self._rows) == _MOST_ROWS:
            return
        thumbnails = [_thumbnail(picture) for picture in pictures.values()]
        pitch = _CELL[0] + _GAP
        size = (_GAP + pitch * len(thumbnails), 2 * (_LINE + _GAP) + thumbnails[0].height)
        row = Image.new("RGB", size, _BACKGROUND)
        pen = ImageDraw.Draw(row)
        figures = (f"{metric} {value:.4f}" for metric, value in scores.items())
        # Pillow's fallback font knows little beyond ASCII.
        title = "    ".join([name, *figures]).encode("ascii", "replace").decode()
        pen.text((_GAP, _GAP), title, _INK)
        for column, (caption, thumbnail) in enumerate(zip(pictures, thumbnails, strict=True)):
            left = _GAP + column * pitch
            row.paste(thumbnail, (left, _GAP + _LINE))
            pen.text((left, _GAP + _LINE + thumbnail.height + 2), caption, _INK)
        self._rows.append(np.asarray(row))

    def save(self) -> None:
        write_atomically(self._path, encode_png(np.vstack(self._rows)))


def _thumbnail(linear: Array) -> Image.Image:
    """A small sRGB picture, exposed for its own highlights: the metrics ignore scale too."""
    white = np.percentile(linear, 99.5) or 1
    srgb = to_srgb(np.broadcast_to(linear / white, (*linear.shape[:2], 3)).clip(0, 1))
    return ImageOps.contain(Image.fromarray(np.rint(255 * srgb).astype(np.uint8)), _CELL)
