"""Triangle meshes, as the tracer takes them. The world has y up, and lengths in metres."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array

_SMOOTH_COSINE = 0.9  # A vertex normal further than this from its triangle's marks a crease.


class Triangles(NamedTuple):
    """N triangles that share no vertices: three rows for each."""

    corners: Array
    """(3N, 3)."""
    normals: Array
    """(3N, 3), of unit length."""
    uv: Array | None = None
    """(3N, 2) texture coordinates."""


def triangles_from_faces(vertices: Array, faces: Array) -> Triangles:
    """Unpack (V, 3) `vertices` and (N, 3) indices, with normals that are smooth except at creases."""
    corners = vertices[faces]
    area_normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).repeat(3, axis=0)
    corners = corners.reshape(-1, 3)
    # Corners at one position are one vertex. Irrational weights turn a position into a single key.
    _, vertex_ids = np.unique(corners @ (1.0, np.pi, np.e), return_inverse=True)
    sums = np.column_stack([np.bincount(vertex_ids, area_normals[:, axis]) for axis in range(3)])
    flat = _normalised(area_normals)
    smooth = _normalised(sums[vertex_ids])
    normals = np.where((flat * smooth).sum(axis=1, keepdims=True) > _SMOOTH_COSINE, smooth, flat)
    normals[~normals.any(axis=1)] = 0, 1, 0  # Of triangles without area.
    return Triangles(corners.astype(np.float32), normals.astype(np.float32))


def yaw_matrix(yaw: float) -> Array:
    """The (3, 3) matrix that turns row vectors about y, by `yaw` radians from z towards x."""
    cosine = np.cos(yaw)
    sine = np.sin(yaw)
    return np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])


def _normalised(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30)
