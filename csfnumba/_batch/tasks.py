"""What a batch does to each file. A task is small and can be pickled."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, NamedTuple, cast

import numpy as np

from .._api.decompose import decompose
from .._api.inputs import checked_picture
from .._api.result import Decomposition
from .._api.shadows import remove_shadows
from .._display import Format, Origin, layer_endings, stamped_png, stamped_tiff
from .._display.pairs import is_clipped
from .._files import ImageLike, write_atomically
from .._files.channels import quantised
from .._files.picture import check_encoding
from .._settings import Settings
from .receipts import content_digest

_DIAGNOSTICS = "-diagnostics.png"
_LIT_PNG, _LIT_TIFF, _MATTE = "-lit.png", "-lit.tiff", "-matte.png"
_FAINT = 0.2  # A matte that stays below this changes a photo by a few levels at most.

Side = Path | bytes
"""What a photo is read with: a file, its content, or until each photo has been paired, a folder."""


class Written(NamedTuple):
    """The outputs, and what `FileResult` says of them."""

    paths: list[Path]
    converged: bool | None = None
    shadow_found: bool | None = None
    clipped: bool = False


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """Every field affects the outputs. A change in one, or in the file that it names, makes them stale."""

    name: ClassVar[str]
    settings: Settings
    mask: Side | None
    same_paint: Side | None
    same_light: Side | None
    encoding: str | None
    keep_metadata: bool

    def __post_init__(self) -> None:
        check_encoding(self.encoding)

    def sides(self) -> dict[str, Side]:
        return {field: value for field, value in vars(self).items() if isinstance(value, Side)}

    @abstractmethod
    def endings(self) -> list[str]:
        """All that can follow the stem in an output's name."""

    @abstractmethod
    def run(self, source: Path, folder: Path, stem: str, threads: int | None) -> Written:
        """Write the outputs for `source` into `folder`."""


@dataclass(frozen=True, kw_only=True)
class DecomposeTask(Task):
    name = "decompose"
    depth: Side | None
    like: Side | None
    intrinsics: tuple[float, ...] | None
    format: Format
    diagnostics: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.depth is None and self.intrinsics is not None:
            raise ValueError(
                "intrinsics describe a depth map, and none was given. Pass depth too, or neither."
            )

    def endings(self) -> list[str]:
        return [*layer_endings(self.format, self.keep_metadata), *[_DIAGNOSTICS] * self.diagnostics]

    def run(self, source: Path, folder: Path, stem: str, threads: int | None) -> Written:
        result = decompose(
            source,
            mask=self.mask,
            depth=self.depth,
            intrinsics=self.intrinsics,
            same_paint=self.same_paint,
            same_light=self.same_light,
            like=None if self.like is None else self._reference(self.like, threads),
            encoding=self.encoding,
            preset=self.settings,
            threads=threads,
        )
        paths = list(result.save(folder, stem, format=self.format, keep_metadata=self.keep_metadata))
        if self.diagnostics:
            picture = np.asarray(result.plot_diagnostics())
            paths.append(_write(folder / (stem + _DIAGNOSTICS), stamped_png(picture)))
        clipped = is_clipped(result.reflectance, result.shading, self.format)
        return Written(paths, converged=bool(result.converged), clipped=clipped)

    def _reference(self, like: Side, threads: int | None) -> Decomposition:
        return _reference(like, content_digest(like), self.settings, self.encoding, threads)


@functools.lru_cache(maxsize=1)
def _reference(
    photo: Side, _digest: str, settings: Settings, encoding: str | None, threads: int | None
) -> Decomposition:
    """Once in each process, and kept without its layers, which `like` does not read."""
    result, nothing = (
        decompose(photo, encoding=encoding, preset=settings, threads=threads),
        np.empty(0, np.float32),
    )
    return replace(result, reflectance=nothing, shading=nothing, _origin=Origin())


@dataclass(frozen=True, kw_only=True)
class RemoveShadowsTask(Task):
    name = "remove-shadows"
    shadow: Side | None
    whiten: bool
    matte: bool

    def endings(self) -> list[str]:
        return [_LIT_PNG, _LIT_TIFF, *[_MATTE] * self.matte]

    def run(self, source: Path, folder: Path, stem: str, threads: int | None) -> Written:
        picture = checked_picture(source, self.encoding, False, self.settings)
        encoding, tags = picture.encoding, picture.tags
        lit, matte = remove_shadows(
            cast(ImageLike, picture),  # The gate lets a picture through that has passed it before.
            mask=self.mask,
            shadow=self.shadow,
            same_paint=self.same_paint,
            same_light=self.same_light,
            preset=self.settings,
            threads=threads,
            whiten=self.whiten,
            return_matte=True,
        )
        if lit.dtype.kind == "f" and encoding == "linear":
            paths = [_write(folder / (stem + _LIT_TIFF), stamped_tiff(lit, tags, self.keep_metadata))]
        else:
            if lit.dtype.kind != "u":
                lit = quantised(lit.astype(np.float32, copy=False), np.dtype(np.uint16))
            paths = [_write(folder / (stem + _LIT_PNG), stamped_png(lit, encoding, tags, self.keep_metadata))]
        if self.matte:
            shares = quantised(matte, np.dtype(np.uint8))
            paths.append(
                _write(folder / (stem + _MATTE), stamped_png(shares, "linear", tags, self.keep_metadata))
            )
        return Written(paths, shadow_found=bool(matte.max() > _FAINT))


def _write(path: Path, data: bytes) -> Path:
    write_atomically(path, data)
    return path
