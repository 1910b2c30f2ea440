"""Consistency-aware Selective Fusion of shading orders (Liu et al., arXiv 1810.09706), on arrays.

The stages, in the order in which they run:

===========================================  ==============  ================================================
Stage                                        Equations       Function
===========================================  ==============  ================================================
The brightening direction n                  4               colour/direction.py: least_entropy_direction
The UVB space                                5               colour/uvb.py: to_uvb
Reflectance categories                       section 3.3     bias/clusters.py: find_clusters
The bias R^b of each, for BOB                6, section 3.3  bias/votes.py: subtract_cluster_biases
The pairs (p, q) of the 30x30 window         section 5       pairs/structure.py: build_pairs
The confidences C, with CE, LCV, RC and SD   12-14, 16, 18   pairs/noisy_or.py: noisy_or_confidences
With a depth map: SE, SNC and SD             15, 17, 18      pairs/depth_cues.py: apply_depth
The promising lights, for SE                 28              depth/lights.py: render_promising_lights
Algorithm 1, which minimises                 19-21           fusion/loop.py: fuse
- the orders O of BO, BOB, FS and SS         8-11            fusion/chunk.py: load_options
- choosing M                                 22              fusion/lagrangian.py: choose_methods
- updating W by ADMM                         23, 29-32       fusion/row_weights.py: admm_weights
- the Laplacian L                            25              fusion/laplacian.py: build_laplacian
- its first eigenvector Z                    24              fusion/laplacian.py: embed_fully
- S^b from the angles of Z                   section 5       fusion/angles.py: decode_angles
Shading and reflectance in RGB               7               colour/layers.py: split_layers
===========================================  ==============  ================================================

Equations 28 to 32 are those of the paper's appendix. `problem.py` holds what the stages share, and
`smoothing.py` is the edge-preserving smoothing of Bi et al., which the paper uses for its figure on IIW.

Some stages have a faster or steadier alternative beside them, whose first lines say that it is not the
paper's. `csfnumba._pipeline` chooses among them and calls them; docs/method.md lists the departures.

Units and layout, throughout:

- Log RGB is the natural logarithm of linear RGB over the photo's white level. *Brightness* is its component
  along the unit vector n, so a factor of two in intensity is about 1.2. Orders and S^b are in brightness.
- Planes are float32, and lie on a padded `canvas.Canvas`. A *position* is a flat index into it, and a *flat
  plane* has one value for each position.
- A *row* is a pixel inside the mask, as a row of the paper's matrices. There are n rows, each with K pairs.
- Kernels work on *chunks* of consecutive positions. `pairs/schedule.py` deals those out to threads.
- `@kernel` is ``njit(parallel=True)``, and `@inline` a helper for kernels. In them, ``f32`` keeps a constant
  from widening to float64, and ``index`` makes an index unsigned. Loops vectorise only with both.
"""
