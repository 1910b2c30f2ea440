"""The fitted model of cast shadows: one more fusion among the cells, for the light that they lack.

Between adjacent cells the lack changes as the shading does, as the photo does, or not at all. Against the
anchor it is zero, for the cells that are taken to be lit.
"""

from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..scene.features import NEIGHBOURS, Planes, mean, positive, squash, u_net
from ..scene.operations import Operations
from ..scene.survey import FIRST, Survey

_WIDTHS = (10, 12, 16, 16)


def fuse_shadows(ops: Operations, survey: Survey, shading: Planes, hint: Planes) -> Planes:
    """The U, V and B that cast shadows take from each cell, given the UVB of the scene level's `shading`.

    `hint` is one plane: from -1 outside a rough mask of the shadows to 1 inside it, or all 0 without one.
    """
    photo, inside = survey.layers[:SHIFTED], survey.inside
    bright = inside * ops.exp(1.5 * (shading[BRIGHTNESS:] - shading[BRIGHTNESS].max()))
    below = shading - mean(shading, bright + 1e-20)
    paint = photo - shading
    paint = paint - mean(paint, bright + 1e-20)
    layers = ops.join(4 * below[:BRIGHTNESS], below[BRIGHTNESS:], 2 * paint[:BRIGHTNESS], paint[BRIGHTNESS:])
    given = 0 * hint + mean(abs(hint), inside)
    cues = ops.join(survey.cues, ops.with_detail(2 * ops.tanh(layers / 2)), hint, given)
    features = u_net(ops, cues, inside, _WIDTHS)
    ends = ops.dense("ends", features, 10)
    links = []
    for p, q in NEIGHBOURS:
        light, change = shading[p] - shading[q], survey.layers[p] - survey.layers[q]
        sizes = ops.join(light[BRIGHTNESS:], change[BRIGHTNESS:SHIFTED], change[FIRST:], hint[p] - hint[q])
        sizes = ops.join(sizes, (paint[p] - paint[q])[BRIGHTNESS:], 4 * change[:BRIGHTNESS])
        inputs = ops.join(
            ends[:7][p] + ends[:7][q], abs(ends[7:][p] - ends[7:][q]), 3 * squash(abs(sizes), 0.25)
        )
        odds = ops.dense("confidence", ops.relu(ops.dense("pair", inputs, 12)), 3, 0.3)
        shares = positive(ops, 2 * odds) * inside[p] * inside[q]
        links += [shares.sum(0)[None], -shares[:1] * light - shares[1:2] * change[:SHIFTED]]
    said = ops.dense("anchor", ops.relu(ops.dense("cell", ops.join(features, hint, given), 12)), 2, 0.3)
    lit, dark = positive(ops, 2 * said[:1] - 3), positive(ops, 2 * said[1:] - 5)
    down, down_pull, across, across_pull = links
    weight = (lit + dark) * (inside + 1e-3)
    return ops.embed(down, down_pull, across, across_pull, weight, -dark * (inside + 1e-3) * below)
