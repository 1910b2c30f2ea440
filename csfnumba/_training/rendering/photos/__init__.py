"""From stored views to photos: sample a `Subject`, augment it, and photograph it with a `Camera`.

Images are (3, H, W) linear RGB, and lengths are in pixels. An alpha is an (H, W) plane in [0, 1], and
coordinates are (2, H, W): a y and an x for each pixel. The samplers and augmenters of one example share one
`RandomSource`.
"""
