"""What a batch does to each file. A task is small and can be pickled."""

import functools
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from .._api.decompose import decompose
from .._api.inputs import checked_picture
from .._api.memory import require_memory_for_size
from .._api.result import Decomposition
from .._api.shadows import remove_shadows
from .._display import Format, Origin, layer_endings, stamped_png
from .._display.pairs import is_clipped
from .._display.relit import (
    RelitFormat,
    dropped_from_relit,
    dropped_place,
    encode_matte,
    encode_relit,
    relit_format,
)
from .._files import ImageLike, Page, list_pages, write_atomically
from .._files.picture import check_encoding
from .._files.reading import load
from .._files.stored import Request
from .._settings import Settings
from .receipts import content_digest

_DIAGNOSTICS = "-diagnostics.png"
_FAINT = 0.2  # A matte that stays below this changes a photo by a few levels at most.

Side = Path | bytes | Page
"""What a photo is read with: a file, its content or a page; until each photo has been paired, a folder."""


class Written(NamedTuple):
    """The outputs, and what `FileResult` says of them."""

    paths: list[Path]
    converged: bool | None = None
    shadow_found: bool | None = None
    clipped: bool = False
    dropped: tuple[str, ...] = ()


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
        """The files that are read with each photo, by their role, such as "mask"."""
        return {field: value for field, value in vars(self).items() if isinstance(value, Side)}

    def options(self) -> dict[str, Any]:
        """The fields, as the report and the recipe have them."""
        return asdict(self)

    def check_readable(self, role: str, side: Side) -> None:
        """Decode a file that serves every input, and raise what would otherwise fail each of them."""
        if role != "like":
            load(side, Request(self._admit, depth=role == "depth"))
            return
        try:
            checked_picture(_first_page(side), self.encoding, False, self.settings).linear()
        except MemoryError:
            raise
        except ValueError as error:
            raise ValueError(f"The reference (like) cannot be used. {error}") from error

    def _admit(self, height: int, width: int) -> None:
        require_memory_for_size((height, width), False, self.settings)

    @abstractmethod
    def endings(self) -> list[str]:
        """All that can follow the stem in an output's name."""

    @abstractmethod
    def run(self, page: Page, folder: Path, stem: str, threads: int | None) -> Written:
        """Write the outputs for `page` into `folder`, under names that begin with `stem`."""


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
        layers = layer_endings(self.format, self.keep_metadata)
        return [*layers, _DIAGNOSTICS] if self.diagnostics else [*layers]

    def run(self, page: Page, folder: Path, stem: str, threads: int | None) -> Written:
        result = decompose(
            page,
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
        return Written(
            paths,
            converged=bool(result.converged),
            clipped=is_clipped(result.reflectance, result.shading, self.format),
            dropped=tuple(dropped_place(result._origin.tags, self.format)),
        )

    def _reference(self, like: Side, threads: int | None) -> Decomposition:
        return _reference(like, content_digest(like), self.settings, self.encoding, threads)


@functools.lru_cache(maxsize=1)
def _reference(
    photo: Side, _digest: str, settings: Settings, encoding: str | None, threads: int | None
) -> Decomposition:
    """Once in each process, and kept without its layers, which `like` does not read."""
    result = decompose(_first_page(photo), encoding=encoding, preset=settings, threads=threads)
    nothing = np.empty(0, np.float32)
    return replace(result, reflectance=nothing, shading=nothing, _origin=Origin())


@dataclass(frozen=True, kw_only=True)
class RemoveShadowsTask(Task):
    name = "remove-shadows"
    shadow: Side | None
    whiten: bool
    matte: bool
    format: RelitFormat | None

    def options(self) -> dict[str, Any]:
        options = super().options()
        if self.format is None:  # So that the recipe is that of the releases without this option.
            del options["format"]
        return options

    def endings(self) -> list[str]:
        endings = ["-lit.png", "-lit.tiff"] if self.format is None else [f"-lit.{self.format}"]
        return [*endings, f"-matte.{self.format or 'png'}"] if self.matte else endings

    def run(self, page: Page, folder: Path, stem: str, threads: int | None) -> Written:
        picture = checked_picture(page, self.encoding, False, self.settings)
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
        data = encode_relit(lit, picture, self.format, self.keep_metadata)
        paths = [_write(folder / f"{stem}-lit.{relit_format(picture, self.format)}", data)]
        if self.matte:
            format = self.format or "png"
            data = encode_matte(matte, picture.tags, format, self.keep_metadata)
            paths.append(_write(folder / f"{stem}-matte.{format}", data))
        return Written(
            paths,
            shadow_found=bool(matte.max() > _FAINT),
            dropped=tuple(dropped_from_relit(lit, picture, self.format)),
        )


def _first_page(side: Side) -> Page:
    return side if isinstance(side, Page) else list_pages(side)[0]


def _write(path: Path, data: bytes) -> Path:
    write_atomically(path, data)
    return path
