"""Every fitted network with its weights, and the operations that they run on. None of this is in the paper.

No network regresses the shading directly. Each gives orders and their confidences, and an embedding makes
the shading of those. `csfnumba._training` fits the weights through that embedding.

==============  =====================  ======================================================================
Weights         Code                   Gives
==============  =====================  ======================================================================
pixels          pixels/confidences.py  The confidences of pairs of pixels, from the photo's local cues
guided          pixels/confidences.py  The same, from the scene network's shading
scene           scene/network.py       The shading and the light's colour on a coarse grid
best            scene/decoder.py       That shading again, with the features of the pretrained `encoder`
shadows, flat   shadows.py             The gain that removes cast shadows, or all of a flat subject's shading
hints           hints.py               The correction of a shading that strokes or an earlier result ask for
==============  =====================  ======================================================================

The first two are perceptrons in a kernel. The others are U-Nets on the *cells* of `grid`, written over
`operations.Operations`, so that the same code runs on NumPy arrays and on PyTorch tensors.

Units, beside those of `csfnumba._method`:

- *Chroma* is two planes of log RGB, warmth and tint (`_imaging/opponent.py`). Unlike U and V, they do not
  depend on the brightening direction. A *colour stack* is the chroma and then the brightness.
- Bare factors and offsets on a network's inputs bring them to a range of about -1 to 1. Those on its outputs
  set the size and the value at which fitting starts. The weights are fitted to all of them, so changing one
  means fitting that network again, and those after it.
"""
