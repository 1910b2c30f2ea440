"""The albedo of printed pages."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...._imaging.resample import resized
from ...._runtime.arrays import Array, Floats
from ..colours import blend_into, sample_channel_factors
from ..patches import PatchSampler
from ..random_source import RandomSource
from .surfaces import SurfaceSampler
from .warping import pixel_grid

_SHEETS = 3
_SHEET_LINE_HEIGHT = 20  # Pixels.
_LETTERS = list("aabcdeeefghiiklmnnoprsttuwyTM")


def sample_text(random: RandomSource, shape: tuple[int, int], line_height: float) -> Floats:
    """The (H, W) alpha of random words, in lines that are `line_height` pixels apart."""
    sheet = _text_sheet(random.integer(0, _SHEETS - 1))
    sheet_height, sheet_width = sheet.shape
    rows = min(round(shape[0] * _SHEET_LINE_HEIGHT / line_height), sheet_height)
    columns = min(round(shape[1] * _SHEET_LINE_HEIGHT / line_height), sheet_width)
    top = random.integer(0, sheet_height - rows)
    left = random.integer(0, sheet_width - columns)
    return resized(sheet[None, top : top + max(rows, 1), left : left + max(columns, 1)], shape)[0]


class DocumentSampler:
    """Lays out pages.

    Parameters
    ----------
    random : RandomSource
    surfaces : SurfaceSampler
        For the photos on a page, and the desk under it.
    more_photos : bool
        Whether some pages get one more large photo, whose white is the paper's.
    """

    def __init__(self, random: RandomSource, surfaces: SurfaceSampler, more_photos: bool) -> None:
        self.random = random
        self.surfaces = surfaces
        self.more_photos = more_photos

    def page(self, shape: tuple[int, int]) -> Floats:
        """The (3, H, W) albedo of columns of text, photos and charts on tinted paper."""
        random = self.random
        page = np.ones((3, *shape), np.float32)
        self._fill_columns(page)
        if random.chance(0.4):
            self._add_large_photo(page, largest_share=0.88, white=1)
        for _ in range(random.choice([0, 0, 1, 3])):  # Highlighter, stamps and tinted boxes.
            top, left = random.generator.integers(shape)
            height = round(random.log_uniform(5, 90))
            width = round(random.log_uniform(20, 200))
            page[:, top : top + height, left : left + width] *= self._ink_colour() ** 0.5
        if random.chance(0.25):
            self._add_handwriting(page)
        yellowing = random.log_uniform(0.01, 0.3) * sample_channel_factors(random, 0.3)[::-1]
        page *= 0.85 * np.exp(-yellowing)
        if random.chance(0.3):
            self._show_desk(page)
        if random.chance(0.5):
            page = np.ascontiguousarray(page[:, ::-1])
        if self.more_photos and random.chance(0.4):
            paper = np.percentile(page[:, ::5, ::5], 90, axis=(1, 2), keepdims=True)
            self._add_large_photo(page, largest_share=0.85, white=paper)
        return page

    def _fill_columns(self, page: Floats) -> None:
        random = self.random
        shape = _shape_of(page)
        line_height = random.log_uniform(4.5, 14)
        ink_albedo = random.log_uniform(0.04, 0.25)
        top_margin, side_margin = (np.array(shape) * random.uniform(0, 0.1, 2)).astype(int)
        body = page[:, top_margin:, side_margin : -side_margin - 1]
        for column in np.array_split(body, random.integer(1, 3), axis=2):
            breaks = np.sort(random.generator.integers(shape[0], size=random.integer(1, 6)))
            for block in np.split(column[..., 4:], breaks, axis=1):  # Gaps of a few pixels stay blank.
                if block.shape[1] > 12:
                    self._fill_block(block[:, 5:], line_height, ink_albedo)

    def _fill_block(self, block: Floats, line_height: float, ink_albedo: float) -> None:
        """With text, a heading, a grid of photos or a chart. A few stay blank."""
        random = self.random
        height, width = shape = _shape_of(block)
        pick = random.uniform()
        if pick < 0.55:
            block *= 1 - (1 - ink_albedo) * sample_text(random, shape, line_height)
        elif pick < 0.65:
            if random.chance(0.5):  # A band behind the heading.
                block *= self._ink_colour()
            letters = 1 if block.mean() < 0.3 else self._ink_colour() ** 2
            blend_into(block, letters, sample_text(random, shape, 3 * line_height))
        elif pick < 0.83:
            for row in np.array_split(block, random.integer(1, 2), axis=1):
                for cell in np.array_split(row[:, 1:], random.integer(1, 4), axis=2):
                    cell[..., 2:] = self.surfaces.printed_photo((cell.shape[1], cell.shape[2] - 2))
        elif pick < 0.93:
            shapes = PatchSampler(random.new_seed(), max(height, width, 30)).shapes
            for _ in range(random.integer(1, 4)):
                if random.chance(0.5):
                    alpha = shapes.region(3, 15)
                else:
                    alpha = shapes.strokes(random.log_uniform(4, 20), half_width=0.5)
                blend_into(block, self._ink_colour(), alpha[:height, :width])

    def _add_large_photo(self, page: Floats, largest_share: float, white: Array | float) -> None:
        """Its sides are up to `largest_share` of the page's, and its albedo is multiplied by `white`."""
        shape = np.array(_shape_of(page))
        height, width = (shape * self.random.uniform(0.3, largest_share, 2)).astype(int)
        top, left = self.random.generator.integers(shape - (height, width))
        photo = self.surfaces.printed_photo((height, width))
        page[:, top : top + height, left : left + width] = white * photo

    def _add_handwriting(self, page: Floats) -> None:
        random = self.random
        height, width = _shape_of(page)
        shapes = PatchSampler(random.new_seed(), max(height, width)).shapes
        strokes = shapes.strokes(scale=random.log_uniform(3, 20), half_width=random.log_uniform(0.4, 1.5))
        alpha = strokes * shapes.region(15, 50)
        blend_into(page, self._ink_colour() ** 2, alpha[:height, :width])

    def _show_desk(self, page: Floats) -> None:
        """Around a slightly turned rectangle."""
        shape = _shape_of(page)
        y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2
        angle = self.random.normal(0, 0.04)
        half_height, half_width = np.array(shape) * self.random.uniform(0.42, 0.52, 2)
        outside = np.maximum(abs(y + angle * x) - half_height, abs(x - angle * y) - half_width).clip(0, 1)
        blend_into(page, self.surfaces.ground(pixel_grid(shape)), outside)

    def _ink_colour(self) -> Array:
        """A (3, 1, 1) albedo of any hue."""
        log_hue = self.random.normal(0, self.random.log_uniform(0.05, 1.2), 3)
        darkness = self.random.log_uniform(0.05, 3)
        return np.exp(log_hue - log_hue.max() - darkness)[:, None, None]


def _shape_of(image: Array) -> tuple[int, int]:
    _, height, width = image.shape
    return height, width


@functools.cache
def _text_sheet(number: int) -> Floats:
    """The alpha of a large sheet of random words. A later sheet has smaller and bolder letters."""
    random = RandomSource(number)
    sheet = Image.new("L", (1700, 2000))
    draw = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(17 - number)
    for top in range(0, sheet.height, _SHEET_LINE_HEIGHT):
        words = ["".join(random.generator.choice(_LETTERS, random.integer(1, 9))) for _ in range(50)]
        draw.text((0, top), " ".join(words), 255 if random.chance(0.93) else 0, font)
    boldness = 1 + 0.5 * number
    return (np.asarray(sheet, np.float32) * boldness / 255).clip(0, 1)
