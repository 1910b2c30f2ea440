"""One more fusion among the cells, for the light that they lack: in cast shadows, or all over a flat subject.

Between adjacent cells the lack changes as the shading does, as the photo does, or not at all. Against the
anchor it is zero for the cells that are lit, and for the others how far their shading lies below the lit.
The first round is bold. The second sees the photo as that would relight it, where a true shadow has no edge.
"""

from typing import NamedTuple

from .._method.colour.uvb import BRIGHTNESS, SHIFTED
from .layers import NEIGHBOURS, heads, pair_confidences, positive, softly_bounded, u_net
from .numpy_operations import NumpyOperations
from .operations import Orders
from .planes import Planes, weighted_mean
from .scene.features import SceneFeatures
from .scene.light_colour import LightColour
from .scene.network import SceneOutput

_FIRST = ((24, 1, 1), (32, 1, 1), (48, 1, 1), (56, 1, 1))
_SECOND = ((24, 0, 1), (32, 1, 1), (40, 1, 1), (40, 1, 1))
_SCALES = 4, 4, 1  # Of chroma and brightness, for inputs of about one size.


class _Layers(NamedTuple):
    """Chroma and brightness."""

    photo: Planes
    below: Planes
    """The shading, counted from that of the well lit cells."""


def fuse_shadow_gain(
    ops: NumpyOperations, survey: SceneFeatures, scene: SceneOutput, marks: Planes
) -> list[Planes]:
    """The chroma and the brightness that each cell lacks, after each round.

    `marks` is one plane: from -1 outside a rough mask of the shadows to 1 inside it, or all 0 without one.
    A flat subject without marks lacks all that its light is short of being even, up to a constant.
    """
    inside, scales = survey.inside, ops.constants(_SCALES)
    bright = inside * ops.exp(2 * ops.tanh(scene.brightness - weighted_mean(scene.brightness, inside)))
    photo = ops.join(survey.chroma, survey.uvb[BRIGHTNESS:SHIFTED])
    shading = ops.join(scene.colour.at(scene.brightness), scene.brightness)
    layers = _Layers(photo - weighted_mean(photo, bright), shading - weighted_mean(shading, bright))
    seen = softly_bounded(ops, ops.join(scales * layers.below, scales * (layers.photo - layers.below) / 2))
    seen = ops.join(seen, marks, ops.ones(marks) * weighted_mean(abs(marks), inside))

    this_round = ops.within("first")
    cues = this_round.conv1x1("cues", ops.join(scene.hidden[0], survey.cues, seen), _FIRST[0][0])
    features = u_net(this_round, cues, inside, _FIRST, scene.hidden[1:])
    first = _fuse(this_round, layers, features[0], seen, inside, None)

    this_round, tried = ops.within("second"), ops.join(scales * first, scales * (layers.photo + first))
    cues = ops.join(features[0], softly_bounded(ops, ops.with_contrasts(tried)), softly_bounded(ops, tried))
    features = u_net(
        this_round, this_round.conv1x1("cues", cues, _SECOND[0][0]), inside, _SECOND, features[1:]
    )
    return [
        first,
        _fuse(this_round, layers, features[0], ops.join(seen, softly_bounded(ops, tried)), inside, first),
    ]


def flat_subject_output(ops: NumpyOperations, survey: SceneFeatures, scene: SceneOutput) -> SceneOutput:
    """The scene of a flat subject, whose shading is what it lacks."""
    shading, slope = -fuse_shadow_gain(ops, survey, scene, 0 * survey.inside)[-1], scene.colour.slope
    colour = LightColour(shading[:BRIGHTNESS] - slope * shading[BRIGHTNESS:], slope)
    return scene._replace(brightness=shading[BRIGHTNESS:], colour=colour)


def _fuse(
    ops: NumpyOperations,
    layers: _Layers,
    features: Planes,
    seen: Planes,
    inside: Planes,
    before: Planes | None,
) -> Planes:
    """The lack of the round `before` is one more order, among pairs and against the anchor."""
    scales, sources = ops.constants(_SCALES), [-layers.below, -layers.photo] + [before] * (before is not None)
    steps = [[planes[p] - planes[q] for planes in sources] for p, q in NEIGHBOURS]
    differences = [_differences(ops, *of_sources) for of_sources in steps]
    links = []
    for confidences, orders, (p, q) in zip(
        pair_confidences(ops, features, differences, len(sources) + 1), steps, NEIGHBOURS, strict=True
    ):
        shares = ops.split(confidences * (inside[p] * inside[q]), [1] * len(confidences))
        links.append(Orders(sum(shares), sum(c * order for c, order in zip(shares, orders, strict=False))))

    hidden = ops.conv1x1_relu("cell", ops.join(features, seen), 16)
    outputs = heads(ops, "anchor", hidden, 0.3, lit=1, dark=1, deeper=3, share=1)
    lit, dark = positive(ops, 2 * outputs.lit - 3), positive(ops, 2 * outputs.dark - 4)
    order = -layers.below if before is None else before - outputs.share * (before + layers.below)
    anchor = Orders(lit + dark, dark * (order + outputs.deeper / scales))
    return ops.embed(links[0], links[1], anchor * (inside + 1e-3))


def _differences(ops: NumpyOperations, shading: Planes, photo: Planes, *earlier: Planes) -> Planes:
    """From each source's steps: the photo's, and in brightness the others' and what they leave of it."""
    others = [part[BRIGHTNESS:] for step in (shading, *earlier) for part in (step, photo - step)]
    return ops.join(ops.constants(_SCALES) * photo, *others)
