"""One picture of a whole evaluation: a row of thumbnails for each case."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from .._files import encode_png, to_srgb, write_atomically
from .._runtime.arrays import Array

# Sizes are in pixels.
_THUMBNAIL_WIDTH = 240
_THUMBNAIL_HEIGHT = 180
_GAP = 6
_LINE = 16
_WHITE_PERCENTILE = 99.5
_MOST_ROWS = 100  # IIW's thousands of photos would give a picture that no viewer opens
_BACKGROUND = "#202020"
_INK = "#e8e8e8"


class ContactSheet:
    """Collects a row for each case, and writes them as one PNG.

    Parameters
    ----------
    path : Path
        The file to write.
    set_folder : Path
        The data set, no file of which may be overwritten.
    """

    def __init__(self, path: Path, set_folder: Path) -> None:
        # Checked now, so that a slip in the path does not come to light after a long run.
        if path.suffix.lower() != ".png" or path.is_dir():
            raise ValueError(f"the contact sheet is a PNG: give a file name that ends in .png, not {path}")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"there is no folder {path.parent} for the contact sheet: create it")
        if path.exists() and path.resolve().is_relative_to(set_folder.resolve()):
            raise ValueError(f"the contact sheet would overwrite {path} in the data set: put it elsewhere")
        self._path = path
        self._rows: list[Array] = []

    def add(self, name: str, scores: dict[str, float], pictures: dict[str, Array]) -> None:
        """Add the row of one case, unless the sheet is full.

        Parameters
        ----------
        name : str
            The case's name.
        scores : dict of str to float
            By metric.
        pictures : dict of str to array
            By caption: H x W x 3 or H x W x 1, linear, at any exposure.
        """
        if len(self._rows) == _MOST_ROWS:
            return
        thumbnails = [_thumbnail(picture) for picture in pictures.values()]
        pitch = _THUMBNAIL_WIDTH + _GAP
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
        """Write the file, whole or not at all."""
        write_atomically(self._path, encode_png(np.vstack(self._rows)))


def _thumbnail(linear: Array) -> Image.Image:
    """A small sRGB picture, exposed for its own highlights: the metrics ignore scale too."""
    white = np.percentile(linear, _WHITE_PERCENTILE) or 1
    srgb = to_srgb(np.broadcast_to(linear / white, (*linear.shape[:2], 3)).clip(0, 1))
    picture = Image.fromarray(np.rint(255 * srgb).astype(np.uint8))
    return ImageOps.contain(picture, (_THUMBNAIL_WIDTH, _THUMBNAIL_HEIGHT))
