"""Synthetic photos with exact ground truth, made in two steps.

1. `scenes` samples 3-D scenes and traces them with Mitsuba. That is slow, so `render_views` does it once and
   stores each `View`: albedo, geometry, ambient light and the shadows of three key lights, kept apart.
2. `photos` gives a view other materials and lights, or draws a flat subject, augments it, and photographs it
   with a random camera. That is done for every example, and gives a `SyntheticPhoto`.

`patches` makes small close-ups that need neither Mitsuba nor assets.

The probabilities and ranges of the draws are the prior that the networks learn. The order of the draws is
part of what a seed means: see `RandomSource`. Colours are linear RGB, and logarithms are natural.
"""
