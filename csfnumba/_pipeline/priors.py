"""What is believed of the shading before the fusion among pixels: plainly, or from the scene level."""

from collections.abc import Callable
from typing import NamedTuple

from .._method.colour.light import Light, uniform_light
from .._method.fusion.graph import Anchor, brightness_anchor
from .._method.problem import Problem
from .._networks.encoder.tokens import encode_photo
from .._networks.numpy_operations import NumpyOperations
from .._networks.pixels.confidences import GUIDE_WEIGHT
from .._networks.scene.decoder import decode, tokens_on_grid
from .._networks.scene.features import extract_features
from .._networks.scene.network import fuse_cells
from .._networks.shadows import flat_subject_output
from .._networks.weights import shipped_weights
from .._runtime.arrays import Floats
from .scene_level import Cells, interpolate_cells, upsample_cells

_FIRM_WEIGHT = 5.0  # In fully confident neighbourhoods: the pixels then hardly move from their guide.


class Prior(NamedTuple):
    """Where the fusion among pixels starts, and what holds it."""

    anchor: Anchor
    """Each pixel's order against the anchor. The fusion starts from these orders."""
    guide: Floats | None
    """A plane of the canvas: an S^b that is already near the answer, if there is one."""
    first_round: int
    """1 if finding the guide was a round of its own, so that the next has a shading to agree with; else 0."""
    guide_weight: float
    """The anchor's weight for a guide, also for one that hints make, in fully confident neighbourhoods."""
    light: Callable[[float], Light]
    """Gives the shading's colour, for an S^b that is counted from the given fully lit level."""
    cells: Cells | None = None
    """What the scene level found."""
    detail: Floats | None = None
    """(2, *canvas.shape): the scene level's `SceneOutput.detail` at each pixel."""

    def guided_by(self, problem: Problem, guide: Floats) -> "Prior":
        """This prior, holding the pixels to another `guide`."""
        return self._replace(anchor=Anchor.of(problem, self.guide_weight, guide), guide=guide, first_round=1)


def plain_prior(problem: Problem) -> Prior:
    """Most of the brightness is shading, and the light has one colour."""
    return Prior(
        anchor=brightness_anchor(problem),
        guide=None,
        first_round=0,
        # A guide would be the pixels' own shading, corrected by hints, and they would undo a part of that.
        guide_weight=_FIRM_WEIGHT,
        light=lambda _: uniform_light(problem.direction),
    )


def scene_prior(problem: Problem) -> Prior:
    """The shading of the fusion among cells, brought to the pixels along the photo's edges."""
    with problem.monitor.stage("scene", 0.17):
        cells = _fuse_scene(problem, flat=False)
        return _prior_from_cells(problem, cells, upsample_cells, GUIDE_WEIGHT)


def encoder_prior(problem: Problem) -> Prior:
    """`scene_prior`, after one more fusion among the cells with the orders of a pretrained encoder."""
    with problem.monitor.stage("scene", 0.17):
        cells = _fuse_scene(problem, flat=False)
    with problem.monitor.stage("encoder", 0.2):
        features = cells.features
        tokens = tokens_on_grid(encode_photo(problem), features)
        ops = NumpyOperations(shipped_weights("best"))
        found = decode(
            ops, features, tokens, cells.scene, features.depth is not None, problem.settings.methods
        )
        return _prior_from_cells(problem, cells._replace(scene=found.fused), upsample_cells, GUIDE_WEIGHT)


def flat_prior(problem: Problem) -> Prior:
    """The scene level's light on a subject without relief.

    Its edges are those of its print. So the guide is interpolated, and firm, or the pixels would take some
    print and grain for light.
    """
    with problem.monitor.stage("scene", 0.17):
        cells = _fuse_scene(problem, flat=True)
        scene = flat_subject_output(NumpyOperations(shipped_weights("flat")), cells.features, cells.scene)
        return _prior_from_cells(problem, cells._replace(scene=scene), _interpolate_shading, _FIRM_WEIGHT)


def _fuse_scene(problem: Problem, flat: bool) -> Cells:
    features = extract_features(problem, flat)
    problem.monitor.checkpoint()
    scene = fuse_cells(NumpyOperations(shipped_weights("scene")), features, problem.settings.methods)
    return Cells(features, scene, problem.canvas.box)


def _interpolate_shading(problem: Problem, shading: Floats, uvb: Floats, out: Floats) -> Floats:
    return interpolate_cells(problem, shading, out[None])[0]


def _prior_from_cells(
    problem: Problem,
    cells: Cells,
    upsample: Callable[[Problem, Floats, Floats, Floats], Floats],
    weight: float,
) -> Prior:
    planes = problem.workspace.guide.take(3, *problem.canvas.shape)
    shading, uvb, detail = cells.for_pixels()
    guide = upsample(problem, shading, uvb, planes[0])
    return Prior(
        anchor=Anchor.of(problem, weight, guide),
        guide=guide,
        first_round=1,
        guide_weight=weight,
        light=lambda lit: cells.light(problem, lit),
        cells=cells,
        detail=interpolate_cells(problem, detail, planes[1:]),
    )
