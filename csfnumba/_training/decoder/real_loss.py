"""The decoder's loss on real photos, which have no ground truth: how far two views of one disagree.

Shadings here are (rows, columns) planes of S^b, on the cells of a view.
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._imaging.guided import fit_local_linear
from ..._method.colour.uvb import BRIGHTNESS, BRIGHTNESS_OF_LOG_GREY, SHIFTED, uvb_basis
from ..._networks.numpy_operations import NumpyOperations
from ..._networks.planes import weighted_mean
from ..._networks.scene.decoder import decode
from ..._networks.weights import Weights
from ..._runtime.arrays import Array
from ..gradients import Draw, Gradient
from ..losses.errors import plane_errors
from ..losses.scene import NEGLIGIBLE_LOG_ERROR, NEGLIGIBLE_MSE, sample_cells
from ..torch_operations import TorchOperations, differentiate
from .examples import EncodedExample, load_encoded
from .loss import both_rounds, decode_example, rendered_gradient, with_dropout
from .real_photos import FIRST_SEED, view_paths

_SHIFTED_CHANCE = 0.5  # That a photo's first view is compared with the shifted one, and not the relit.
_STEADINESS_WEIGHT = 12.0  # More makes the decoder steadier, and less accurate on renderings.
# A change is taken against the spread of both layers, with this power on the shading's. Against one layer's
# alone, the fit would flatten the other.
_SHADING_POWER = 0.75
_LEAST_VARIANCE = 1e-4  # Keeps a root's gradient finite.


def mixed_gradient(folder: Path, teacher: Weights, weights: Weights, draw: Draw) -> Gradient:
    """With the first two bound, a `GradientFunction` for both renderings and real photos."""
    if draw.seed < FIRST_SEED:
        return rendered_gradient(folder, weights, draw)
    return differentiate(lambda ops: _real_loss(ops, folder, teacher, draw), weights)


def _real_loss(ops: TorchOperations, folder: Path, teacher: Weights, draw: Draw) -> Tensor:
    """How far a second view's reflectance is from that which the fixed `teacher` finds in the first.

    Two views that only had to agree with each other could do so on a constant reflectance. With the teacher
    to prevent that, a shifted view must also agree with what the decoder itself finds in the first.
    """
    paths = view_paths(folder, draw.seed)
    is_shifted = draw.random().random() < _SHIFTED_CHANCE
    first = load_encoded(paths.first)
    second = load_encoded(paths.shifted if is_shifted else paths.relit)
    target = decode(NumpyOperations(teacher), first.cells.features, first.tokens, first.scene, False)
    found = decode_example(ops, with_dropout(second, draw))
    weight = torch.from_numpy(second.cells.truth.albedo_weight[0]) ** 2 * _overlap(first, second) + 1e-6
    expected = transferred(second, first, target.fused.brightness[0])
    loss = both_rounds(
        _error(found.alone[0], transferred(second, first, target.alone[0]), weight),
        _error(found.fused.brightness[0], expected, weight),
    )
    if not is_shifted:
        return loss
    # One draw drops the same channels of both views, so that their difference is the shift's alone.
    in_first = decode_example(ops, with_dropout(first, draw)).fused.brightness[0]
    # Only its departure from the teacher's is interpolated, which loses next to no detail.
    departure = _on_cells_of(second, first, in_first - torch.from_numpy(target.fused.brightness[0]))
    brightness = torch.from_numpy(second.cells.features.uvb[BRIGHTNESS])
    change = relative_change(
        found.fused.brightness[0], expected + departure, brightness, _overlap(first, second)
    )
    return loss + _STEADINESS_WEIGHT * change


def transferred(view: EncodedExample, first: EncodedExample, shading: Array) -> Tensor:
    """A `shading` of the `first` view as another `view` should have it, with any light that was drawn there.

    It goes by guided upsampling. Interpolated, it would be blurred, and teach the decoder to leave fine
    shading in the reflectance.
    """

    def interpolated(planes: Array) -> Tensor:
        return torch.stack([_on_cells_of(view, first, plane) for plane in torch.from_numpy(planes)])

    guide = first.cells.features.uvb[:SHIFTED]
    model = interpolated(fit_local_linear(shading, guide))
    shadow_gain = np.tensordot(uvb_basis(view.cells.direction), view.cells.truth.log_shadow_gain, 1)
    # Each view has its own direction and white level. The photo must be in those of the first.
    rotation = uvb_basis(first.cells.direction) @ uvb_basis(view.cells.direction).T
    photo = torch.from_numpy(np.tensordot(rotation, view.cells.features.uvb[:SHIFTED] + shadow_gain, 1))
    photo = photo - weighted_mean(photo - interpolated(guide), _overlap(first, view)[None])
    return model[0] + (model[1:] * photo).sum(0) - torch.from_numpy(shadow_gain[BRIGHTNESS])


def _error(shading: Tensor, expected: Tensor, weight: Tensor) -> Tensor:
    """That of the reflectance which a `shading` leaves, where each cell counts by its `weight`."""
    errors = plane_errors(-shading / BRIGHTNESS_OF_LOG_GREY, -expected / BRIGHTNESS_OF_LOG_GREY, weight)
    return (errors.log + NEGLIGIBLE_LOG_ERROR).sqrt() + (errors.mse + NEGLIGIBLE_MSE).sqrt() + errors.edge


def relative_change(shading: Tensor, other: Tensor, brightness: Tensor, weight: Tensor) -> Tensor:
    """The standard deviation between two shadings of a photo of this `brightness`, over that of its layers.

    Each cell counts by its `weight`. The change is taken over 3x3 means, since two grids cannot agree on what
    lies within a cell.
    """
    shares = weight / weight.sum()

    def deviation(plane: Tensor) -> Tensor:
        centred = plane - (plane * shares).sum()
        return ((centred**2 * shares).sum() + _LEAST_VARIANCE).sqrt()

    change = functional.avg_pool2d((shading - other)[None], 3, stride=1, padding=1, count_include_pad=False)
    mean = (shading + other) / 2
    spread = deviation(mean) ** _SHADING_POWER * deviation(brightness - mean) ** (1 - _SHADING_POWER)
    return deviation(change[0]) / spread


def _cell_centres(example: EncodedExample) -> list[Array]:
    """The rows and the columns of the whole photo at which an example's cells have their centres."""
    counts = example.cells.features.inside.shape[1:]
    return [
        start + (stop - start) * (np.arange(count) + 0.5) / count
        for (start, stop), count in zip(example.cells.extent, counts, strict=True)
    ]


def _on_cells_of(view: EncodedExample, source: EncodedExample, plane: Tensor) -> Tensor:
    """A (rows, columns) `plane` of the cells of `source`, on those of another `view` of the photo."""
    return sample_cells(source.cells, plane, *_cell_centres(view))


def _overlap(first: EncodedExample, second: EncodedExample) -> Tensor:
    """(rows, columns): 1 for the cells of `second` that `first` shows too, and else 0."""
    rows, columns = (
        (centres > edges.min()) & (centres < edges.max())
        for centres, edges in zip(_cell_centres(second), first.cells.extent, strict=True)
    )
    return torch.from_numpy(np.outer(rows, columns).astype(np.float32))
