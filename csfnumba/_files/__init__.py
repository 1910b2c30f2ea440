"""Reading pictures, masks and depth maps in any form, and writing files."""

from .depth import read_depth
from .formats import IMAGE_SUFFIXES
from .linearise import warm_up
from .masks import as_mask
from .names import printable
from .pages import list_pages
from .picture import Picture, open_picture
from .reading import ImageLike, Page, read_samples
from .spaces import to_linear, to_srgb
from .strokes import as_labels
from .writing import encode_npy, encode_png, encode_tiff, write_atomically

__all__ = [
    "IMAGE_SUFFIXES",
    "ImageLike",
    "Page",
    "Picture",
    "as_labels",
    "as_mask",
    "encode_npy",
    "encode_png",
    "encode_tiff",
    "list_pages",
    "open_picture",
    "printable",
    "read_depth",
    "read_samples",
    "to_linear",
    "to_srgb",
    "warm_up",
    "write_atomically",
]
