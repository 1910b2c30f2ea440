"""A crop of a view, with the geometry that new materials and new lights need."""

import numpy as np

from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..view import MATERIAL_IDS, View, pixel_offsets


class ViewCrop:
    """The part of `view` that has this `shape`, and its first pixel at (`top`, `left`).

    Attributes
    ----------
    view : View
        Its planes are cropped copies, which augmenters change in place.
    material_ids : (2H, 2W) int
    points : (3, H, W)
        What each pixel sees, in the camera's frame and in metres.
    rays : (3, H, W)
        Unit vectors from the camera to `points`, or 0 where there is no surface.
    median_depth : float
    surface_coordinates : (2, H, W)
        For mapping textures onto the surfaces. At the median depth, a unit is about a pixel.
    footprint : (H, W)
        About how many of those units a pixel covers.
    """

    def __init__(self, view: View, top: int, left: int, shape: tuple[int, int]) -> None:
        bottom = top + shape[0]
        right = left + shape[1]
        window = np.s_[..., top:bottom, left:right]
        y, x = pixel_offsets(view.depth.shape)[window] / view.focal_length
        self.view = view = view._replace(
            albedo=view.albedo[window].copy(),
            ambient=view.ambient[window].copy(),
            normals=view.normals[window].copy(),
            depth=view.depth[window].copy(),
            light_visibility=view.light_visibility[window].copy(),
            material_ids=view.material_ids[2 * top : 2 * bottom, 2 * left : 2 * right],
        )
        self.material_ids = view.material_ids.astype(np.intp)
        self.points = np.array([x, y, np.ones_like(x)], np.float32) * view.depth
        self.rays = self.points / (np.sqrt(dot(self.points, self.points)) + 1e-9)
        self.median_depth = f32(np.median(view.depth[view.depth > 0]) if view.depth.any() else 1)
        self.surface_coordinates = _box_projection(view, self.points) * (
            view.focal_length / self.median_depth
        )
        cosine = abs(dot(view.normals, self.rays))
        self.footprint = view.depth / self.median_depth / np.sqrt(cosine.clip(0.05))

    def per_pixel(self, per_material: Array) -> Floats:
        """Look up a value for each material id, and average it over a pixel's four rays, to (H, W)."""
        per_ray = per_material.take(self.material_ids)
        row_sums = per_ray[::2] + per_ray[1::2]
        return (row_sums[:, ::2] + row_sums[:, 1::2]) / 4

    def foreground(self) -> Floats:
        """The alpha of all surfaces."""
        is_surface = np.arange(MATERIAL_IDS) > 0
        return self.per_pixel(is_surface.astype(np.float32))


def dot(a: Array, b: Array) -> Array:
    """The (H, W) dot product of two (3, H, W) fields of vectors."""
    return (a * b).sum(axis=0)


def _box_projection(view: View, points: Floats) -> Floats:
    """(2, H, W), in metres: each point as seen along the world's axis that its surface faces most."""
    x, y, z = np.tensordot(view.camera_axes.T, points, 1)
    normal_x, normal_y, normal_z = abs(np.tensordot(view.camera_axes.T, view.normals, 1))
    faces_y = normal_y > np.maximum(normal_x, normal_z)
    faces_x = (normal_x > normal_z) & ~faces_y
    return np.array([np.where(faces_y, z, y), np.where(faces_x, z, x)])
