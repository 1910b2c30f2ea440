"""The furniture of Sweet Home 3D, and its textures and SuperTuxKart's, read where they are installed."""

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
from ..._runtime.arrays import Array, Floats

_LARGEST_MODEL = 2_500_000  # Bytes. The few larger ones would take most of the time.
_EVEN = 0.13  # The log brightness of a material varies less than this over an 8x8 thumbnail.
_GROUNDS = re.compile(
    "rock|stone|grass|asphalt|dirt|sand|brick|concrete|wood|gravel|bark|earth|road|wall|marble|tile|thatch"
    "|snow|roof|metal|fabric|stucco|plaster|carpet|ground|floor|plank|cliff|paving|leaves|water|wicker",
    re.IGNORECASE,
)
_NO_PAINT = re.compile(
    "normal|_nm?[._]|gloss|spec|alpha|mask|glow|gfx|sky|shadow|screenshot|sshot|pbr|_ao", re.IGNORECASE
)


class Assets(NamedTuple):
    furniture: Path
    textures: Path


class Model(NamedTuple):
    archive: Path
    member: str
    name: str
    category: str
    size: tuple[float, ...]
    """Width, height and depth in metres."""


class Part(NamedTuple):
    """The triangles of one material, in metres, with y up and the origin under the model's middle."""

    corners: Array
    normals: Array
    uv: Array | None
    albedo: Floats
    """H x W x 3, linear; one pixel if it is plain."""


class Catalogue:
    def __init__(self, assets: Assets) -> None:
        folder = assets.furniture
        archives = sorted(folder.glob("furniture/*.sh3f"))
        if not archives:
            raise ValueError(
                f"{folder} holds no furniture/*.sh3f. Install sweethome3d and sweethome3d-furniture, or name "
                "their folder with --assets."
            )
        self.models = [model for archive in archives for model in _listed_models(archive)]
        self.grounds = [
            image
            for jar in folder.glob("*.jar")
            for image in _archived_images(jar, r"textures/(?!.*(Sky|loudy))")
        ]
        self.materials: list[Image.Image] = []
        self.pictures: list[Image.Image] = []
        # The archive of people holds little but skin and hair.
        for archive in (archive for archive in archives if archive.stem != "Reallusion"):
            for image in _archived_images(archive, ""):
                thumbnail = np.asarray(image.convert("L").resize((8, 8), Image.Resampling.BOX), float)
                even = 2.2 * np.log(thumbnail + 20).std() < _EVEN
                (self.materials if even else self.pictures).append(image)
        files = sorted(
            path for part in ("textures", "tracks") for path in assets.textures.glob(f"{part}/**/*")
        )
        files = [
            path for path in files if path.suffix in (".jpg", ".png") and not _NO_PAINT.search(path.name)
        ]
        if not files:
            raise ValueError(
                f"{assets.textures} holds no textures. Install supertuxkart-data, or name a folder with "
                "--textures."
            )
        self.grounds += _images(path.read_bytes() for path in files if _GROUNDS.search(path.name))
        self.pictures += _images(path.read_bytes() for path in files if not _GROUNDS.search(path.name))

    def find(self, category: str, name: str = "", largest: float = np.inf, least: float = 0) -> list[Model]:
        """The models that match two patterns and a range of sizes, or all if none does."""
        return [
            model
            for model in self.models
            if re.match(category, model.category)
            and re.search(name, model.name, re.IGNORECASE)
            and least <= max(model.size) <= largest
        ] or self.models


read_catalogue = functools.cache(Catalogue)


def linear_texture(image: Image.Image) -> Floats:
    """No real paint is quite black or white."""
    return (0.015 + 0.87 * to_linear(np.asarray(image, np.float32) / 255)).astype(np.float32)


@functools.cache
def load_parts(model: Model) -> list[Part]:
    folder = PurePosixPath(model.member).parent
    with zipfile.ZipFile(model.archive) as archive:
        text = archive.read(model.member)
        beside = {
            PurePosixPath(name).name: archive.read(name)
            for name in archive.namelist()
            if name.startswith(f"{folder}/") and not name.endswith(("/", ".obj"))
        }
    scene = trimesh.load_scene(io.BytesIO(text), "obj", resolver=beside, process=False)
    meshes = [mesh for mesh in scene.geometry.values() if isinstance(mesh, trimesh.Trimesh)]
    low, high = scene.bounds
    scale = np.array(model.size) / np.maximum(high - low, 1e-6)
    origin = (low + high) / 2
    origin[1] = low[1]
    parts = []
    for mesh in meshes:
        material = getattr(mesh.visual, "material", None)
        if float(np.ravel(getattr(material, "kwargs", {}).get("d", 1))[0]) < 0.6:
            continue  # Glass has no albedo to learn.
        image, uv = getattr(material, "image", None), getattr(mesh.visual, "uv", None)
        if image is None or uv is None or min(image.size) < 8:
            colour = getattr(material, "diffuse", (200, 200, 200))
            image, uv = Image.new("RGB", (1, 1), tuple(map(int, colour[:3]))), None
        image = image.convert("RGB")
        image.thumbnail((256, 256))
        vertices, faces = (mesh.vertices - origin) * scale, np.asarray(mesh.faces)
        corner_uv = None if uv is None else (uv * (1, -1))[faces].reshape(-1, 2).astype(np.float32)
        parts.append(Part(*with_creases(vertices, faces), corner_uv, linear_texture(image)))
    return parts


def with_creases(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """Three corners for each triangle, and normals that are smooth except at sharp edges."""
    corners = vertices[faces]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).repeat(3, axis=0)
    corners = corners.reshape(-1, 3)
    _, place = np.unique(corners @ (1.0, np.pi, np.e), return_inverse=True)
    smooth = np.column_stack([np.bincount(place, areas[:, axis]) for axis in range(3)])[place]
    flat, smooth = (v / (np.linalg.norm(v, axis=1, keepdims=True) + 1e-30) for v in (areas, smooth))
    normals = np.where((flat * smooth).sum(axis=1, keepdims=True) > 0.9, smooth, flat)
    normals[~normals.any(axis=1)] = 0, 1, 0
    return corners.astype(np.float32), normals.astype(np.float32)


def _listed_models(path: Path) -> list[Model]:
    with zipfile.ZipFile(path) as archive:
        listing = archive.read("PluginFurnitureCatalog.properties").decode("latin-1")
        entries: dict[str, dict[str, str]] = {}
        for key, number, value in re.findall(r"^(\w+)#(\d+)=(.*?)\r?$", listing, re.MULTILINE):
            entries.setdefault(number, {})[key] = value
        return [
            Model(
                path,
                entry["model"].lstrip("/"),
                entry["name"],
                entry["category"],
                tuple(float(entry[side]) / 100 for side in ("width", "height", "depth")),
            )
            for entry in entries.values()
            if "modelRotation" not in entry
            and archive.getinfo(entry["model"].lstrip("/")).file_size < _LARGEST_MODEL
        ]


def _archived_images(path: Path, pattern: str) -> list[Image.Image]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".jpg") and re.search(pattern, name)]
        return _images(map(archive.read, sorted(names)))


def _images(files: Iterable[bytes]) -> list[Image.Image]:
    """Those that are distinct, opaque and large enough to cover a surface."""
    kept = []
    for content in {hashlib.sha256(content).digest(): content for content in files}.values():
        image = Image.open(io.BytesIO(content))
        if min(image.size) >= 128 and max(image.size) <= 1024:
            image.thumbnail((384, 384))
            if np.asarray(image.convert("RGBA"))[..., 3].min() > 200:
                kept.append(image.convert("RGB"))
    return kept
