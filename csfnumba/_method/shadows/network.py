"""Cast shadows: one more fusion among the cells, for the light that they lack.

Between adjacent cells the lack changes as the shading does, as the photo does, or not at all. Against the
anchor it is zero for the cells that are lit, and for the others how far their shading lies below the lit.
"""

from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..scene.features import NEIGHBOURS, Planes, heads, mean, pair_confidences, positive, u_net
from ..scene.network import Scene
from ..scene.operations import Operations, Orders
from ..scene.survey import Survey

_LEVELS = ((16, 0, 1), (24, 1, 1), (32, 1, 1), (32, 1, 1))


def fuse_shadows(ops: Operations, survey: Survey, scene: Scene, marks: Planes) -> Planes:
    """The chroma and the brightness that cast shadows take from each cell.

    `marks` is one plane: from -1 outside a rough mask of the shadows to 1 inside it, or all 0 without one.
    """
    ops, inside = ops.within("shadows"), survey.inside
    photo = ops.join(survey.chroma, survey.layers[BRIGHTNESS:SHIFTED])
    shading = ops.join(scene.colour.at(scene.brightness), scene.brightness)
    bright = inside * ops.exp(2 * ops.tanh(scene.brightness - mean(scene.brightness, inside)))
    below, paint = (planes - mean(planes, bright) for planes in (shading, photo - shading))
    scales = ops.constants([4, 4, 1])
    layers = 2 * ops.tanh(ops.join(scales * below, scales * paint / 2) / 2)
    given = ops.ones(marks) * mean(abs(marks), inside)
    cues = ops.dense("cues", ops.join(scene.features, layers, marks, given), _LEVELS[0][0])
    features = u_net(ops, cues, inside, _LEVELS)[0]

    steps = [(shading[p] - shading[q], photo[p] - photo[q], marks[p] - marks[q]) for p, q in NEIGHBOURS]
    differences = [
        ops.join(light[2:], (change - light)[2:], scales * change, mark) for light, change, mark in steps
    ]
    down, across = (
        Orders(confidence.sum(0)[None], -confidence[:1] * light - confidence[1:2] * change)
        * (inside[p] * inside[q])
        for confidence, (light, change, _), (p, q) in zip(
            pair_confidences(ops, features, differences, 3), steps, NEIGHBOURS, strict=True
        )
    )
    hidden = ops.units("cell", ops.join(features, layers, marks, given), 16)
    said = heads(ops, "anchor", hidden, 0.3, lit=1, dark=1, deeper=3)
    lit, dark = positive(ops, 2 * said.lit - 3), positive(ops, 2 * said.dark - 5)
    anchor = Orders(lit + dark, dark * (said.deeper / scales - below))
    return ops.embed(down, across, anchor * (inside + 1e-3))
