"""The bias of BOB (equation 9): the reflectance brightness R^b that goes with each chromaticity.

A bias is a function ``(uvb, canvas, settings) -> Categories`` that fills the SHIFTED plane of the UVB stack
with I^b - R^b. The paper's is in `votes`, on the categories of `clusters`. `field` is a faster alternative.
"""
