"""A rendering before it is repainted and lit, its file, and the subject that it becomes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Floats
from ..archive import load_arrays, save_arrays


class View(NamedTuple):
    """Planes are (N, H, W). Vectors are in the camera's frame: right, down, ahead."""

    albedo: Floats
    ambient: Floats
    """The light of the sky, or that of a room's lamps and windows with its bounces. Its mean is 1."""
    normals: Floats
    depth: Floats
    """H x W, 0 where there is no surface."""
    paints: Floats
    """2H x 2W: the number of each point's paint, 0 where there is no surface."""
    exposed: Floats
    """For each key lamp, the share of it that a point sees. These lamps are not in `ambient`."""
    lamps: Floats
    """The place of each."""
    axes: Floats
    """The camera's frame, as three rows in the world's."""
    focal: Floats
    """In pixels."""


_STORED = "f2", "f2", "f2", "f4", "u1", "f2", "f4", "f4", "f4"


def save_view(path: Path, view: View) -> None:
    save_arrays(path, [np.asarray(field, kind) for field, kind in zip(view, _STORED, strict=True)])


def load_view(path: Path) -> View:
    return View(*load_arrays(path))


def cropped(view: View, top: int, left: int, height: int, width: int) -> tuple[View, Floats]:
    """A part of `view`, and its pixels' points in space."""
    part = np.s_[..., top : top + height, left : left + width]
    y, x = (np.indices(view.depth.shape) - (np.array(view.depth.shape)[:, None, None] - 1) / 2)[
        part
    ] / view.focal
    planes = {
        name: getattr(view, name)[part].copy()
        for name in ("albedo", "ambient", "normals", "depth", "exposed")
    }
    view = view._replace(
        paints=view.paints[2 * top : 2 * (top + height), 2 * left : 2 * (left + width)], **planes
    )
    return view, np.array([x, y, np.ones_like(x)], np.float32) * view.depth


class Subject(NamedTuple):
    """What a camera is pointed at. Planes are (3, H, W). Its radiance is albedo * light * cast + stray."""

    albedo: Floats
    light: Floats
    """As it would be without cast shadows."""
    cast: Floats
    """The share of the light that cast shadows leave."""
    stray: Floats
    """Gloss, haze and light that has bounced off paint. It counts as shading, but its colour does not."""
    depth: Floats
    focal: float


def even_subject(albedo: Floats, light: Floats) -> Subject:
    """One without cast shadows, stray light or depth."""
    albedo, light = (np.broadcast_to(x, albedo.shape).astype(np.float32) for x in (albedo, light))
    return Subject(albedo, light, np.ones_like(albedo), np.zeros_like(albedo), np.zeros_like(albedo[0]), 1)
