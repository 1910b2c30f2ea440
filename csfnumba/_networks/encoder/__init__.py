"""The pretrained encoder of the preset "best": the first blocks of DINOv2 ViT-S/14, frozen.

It is by Oquab et al. (Meta AI, 2023), under the Apache License 2.0, and is not part of this package.
`published` names its file, `hub` downloads that, and `checkpoint` checks and loads it. `transformer` runs it,
and `tokens` shows it a photo.
"""
