"""The 3-D models of Sweet Home 3D, and its textures and SuperTuxKart's, read where they are installed."""

import functools
import hashlib
import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import trimesh
from PIL import Image

from ..._files import to_linear
from ..._runtime.arrays import Floats
from .meshes import Triangles, triangles_from_faces

_LARGEST_MODEL = 2_500_000  # Bytes. The few larger ones would take most of the time.
_HOMOGENEOUS = 0.13  # The log brightness of a material deviates less than this over an 8x8 thumbnail.
_LEAST_OPACITY = 0.6  # Below this a part is glass, which has no albedo to learn.
_GROUND_NAMES = re.compile(
    "rock|stone|grass|asphalt|dirt|sand|brick|concrete|wood|gravel|bark|earth|road|wall|marble|tile|thatch"
    "|snow|roof|metal|fabric|stucco|plaster|carpet|ground|floor|plank|cliff|paving|leaves|water|wicker",
    re.IGNORECASE,
)
_NON_ALBEDO_NAMES = re.compile(
    "normal|_nm?[._]|gloss|spec|alpha|mask|glow|gfx|sky|shadow|screenshot|sshot|pbr|_ao", re.IGNORECASE
)


class Assets(NamedTuple):
    """The folders that the assets are installed in."""

    furniture: Path
    """Sweet Home 3D's."""
    textures: Path
    """SuperTuxKart's data."""


class Model(NamedTuple):
    """An entry in a furniture archive. `load_parts` reads its meshes."""

    archive: Path
    member: str
    """The path of its OBJ file in the archive."""
    name: str
    category: str
    width: float
    """In metres, as are `height` and `depth`."""
    height: float
    depth: float

    @property
    def extent(self) -> float:
        """Its longest side."""
        return max(self.width, self.height, self.depth)


class Part(NamedTuple):
    """What a model has of one material."""

    triangles: Triangles
    """With the origin under the model's middle."""
    albedo: Floats
    """(H, W, 3) linear RGB. A plain material has one texel."""


class Catalogue:
    """All that `assets` hold. Raises ValueError if a folder is empty.

    Attributes
    ----------
    models : list of Model
    grounds : list of PIL.Image.Image
        Textures of grounds, walls and roofs.
    materials : list of PIL.Image.Image
        The furniture's homogeneous textures: wood, cloth and stone.
    pictures : list of PIL.Image.Image
        All other textures.
    """

    def __init__(self, assets: Assets) -> None:
        archives = _furniture_archives(assets.furniture)
        self.models = [model for archive in archives for model in _listed_models(archive)]
        self.grounds: list[Image.Image] = []
        self.materials: list[Image.Image] = []
        self.pictures: list[Image.Image] = []
        for jar in assets.furniture.glob("*.jar"):
            self.grounds += _archived_images(jar, r"textures/(?!.*(Sky|loudy))")
        for archive in archives:
            if archive.stem == "Reallusion":  # Its people have little but skin and hair.
                continue
            for image in _archived_images(archive, ""):
                group = self.materials if _is_homogeneous(image) else self.pictures
                group.append(image)
        files = _texture_files(assets.textures)
        self.grounds += _usable_images(path.read_bytes() for path in files if _GROUND_NAMES.search(path.name))
        self.pictures += _usable_images(
            path.read_bytes() for path in files if not _GROUND_NAMES.search(path.name)
        )

    def find(
        self, category: str, name: str = "", *, smallest: float = 0, largest: float = np.inf
    ) -> list[Model]:
        """The models that match, or all if none does.

        Parameters
        ----------
        category, name : str
            Regular expressions: for the start of the category, and for any part of the name in any case.
        smallest, largest : float
            Bounds on the longest side, in metres.
        """
        matches = [
            model
            for model in self.models
            if re.match(category, model.category)
            and re.search(name, model.name, re.IGNORECASE)
            and smallest <= model.extent <= largest
        ]
        return matches or self.models


read_catalogue = functools.cache(Catalogue)


def linear_texture(image: Image.Image) -> Floats:
    """An sRGB `image` as (H, W, 3) albedo from 0.015 to 0.885. No real surface is quite black or white."""
    return (0.015 + 0.87 * to_linear(np.asarray(image, np.float32) / 255)).astype(np.float32)


@functools.cache
def load_parts(model: Model) -> list[Part]:
    """The opaque parts of `model`, at its listed size."""
    loaded = _load_obj(model)
    low, high = loaded.bounds
    scale = np.array([model.width, model.height, model.depth]) / np.maximum(high - low, 1e-6)
    origin = (low + high) / 2
    origin[1] = low[1]
    parts = []
    for mesh in loaded.geometry.values():
        if not isinstance(mesh, trimesh.Trimesh):
            continue
        material = getattr(mesh.visual, "material", None)
        opacity = np.ravel(getattr(material, "kwargs", {}).get("d", 1))[0]
        if float(opacity) < _LEAST_OPACITY:
            continue
        faces = np.asarray(mesh.faces)
        triangles = triangles_from_faces((mesh.vertices - origin) * scale, faces)
        image = getattr(material, "image", None)
        uv = getattr(mesh.visual, "uv", None)
        if image is None or uv is None or min(image.size) < 8:
            colour = getattr(material, "diffuse", (200, 200, 200))
            image = Image.new("RGB", (1, 1), tuple(map(int, colour[:3])))
        else:
            image = image.convert("RGB")
            image.thumbnail((256, 256))
            corner_uv = (uv * (1, -1))[faces]  # In an OBJ file, v runs upwards.
            triangles = triangles._replace(uv=corner_uv.reshape(-1, 2).astype(np.float32))
        parts.append(Part(triangles, linear_texture(image)))
    return parts


def _load_obj(model: Model) -> trimesh.Scene:
    folder = PurePosixPath(model.member).parent
    with zipfile.ZipFile(model.archive) as archive:
        content = archive.read(model.member)
        material_files = {
            PurePosixPath(name).name: archive.read(name)
            for name in archive.namelist()
            if name.startswith(f"{folder}/") and not name.endswith(("/", ".obj"))
        }
    return trimesh.load_scene(io.BytesIO(content), "obj", resolver=material_files, process=False)


def _furniture_archives(folder: Path) -> list[Path]:
    archives = sorted(folder.glob("furniture/*.sh3f"))
    if not archives:
        raise ValueError(
            f"{folder} holds no furniture/*.sh3f. Install sweethome3d and sweethome3d-furniture, or name "
            "their folder with --assets."
        )
    return archives


def _texture_files(folder: Path) -> list[Path]:
    files = sorted(path for part in ("textures", "tracks") for path in folder.glob(f"{part}/**/*"))
    files = [
        path for path in files if path.suffix in (".jpg", ".png") and not _NON_ALBEDO_NAMES.search(path.name)
    ]
    if not files:
        raise ValueError(
            f"{folder} holds no textures. Install supertuxkart-data, or name a folder with --textures."
        )
    return files


def _listed_models(path: Path) -> list[Model]:
    """The archive's listing has lines such as ``width#12=40``, with lengths in centimetres."""
    with zipfile.ZipFile(path) as archive:
        listing = archive.read("PluginFurnitureCatalog.properties").decode("latin-1")
        entries: dict[str, dict[str, str]] = {}
        for key, number, value in re.findall(r"^(\w+)#(\d+)=(.*?)\r?$", listing, re.MULTILINE):
            entries.setdefault(number, {})[key] = value
        models = []
        for entry in entries.values():
            if "modelRotation" in entry:  # It is not stored upright.
                continue
            member = entry["model"].lstrip("/")
            if archive.getinfo(member).file_size < _LARGEST_MODEL:
                size = {side: float(entry[side]) / 100 for side in ("width", "height", "depth")}
                models.append(Model(path, member, entry["name"], entry["category"], **size))
        return models


def _is_homogeneous(image: Image.Image) -> bool:
    thumbnail = np.asarray(image.convert("L").resize((8, 8), Image.Resampling.BOX), float)
    return 2.2 * np.log(thumbnail + 20).std() < _HOMOGENEOUS  # 2.2 undoes the gamma of sRGB.


def _archived_images(path: Path, pattern: str) -> list[Image.Image]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".jpg") and re.search(pattern, name)]
        return _usable_images(map(archive.read, sorted(names)))


def _usable_images(files: Iterable[bytes]) -> list[Image.Image]:
    """Those that are distinct, opaque and large enough to cover a surface, shrunk to 384 pixels at most."""
    distinct = {hashlib.sha256(content).digest(): content for content in files}
    images = []
    for content in distinct.values():
        image = Image.open(io.BytesIO(content))
        if min(image.size) >= 128 and max(image.size) <= 1024:
            image.thumbnail((384, 384))
            alpha = np.asarray(image.convert("RGBA"))[..., 3]
            if alpha.min() > 200:
                images.append(image.convert("RGB"))
    return images
