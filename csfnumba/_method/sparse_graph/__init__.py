"""Angular Embedding on any sparse graph, for `csfnumba.engine`. `decompose` does not come here.

It takes the steps of `fusion.embedding.FullEmbedding`, but cannot lean on a grid of pixels:

===============  ===========================================================================================
`graph`          The orders and the weights in CSR, and one pass that checks and measures them
`aggregation`    Merges nodes along their heaviest edges, where the fusion has blocks of pixels
`multilevel`     Conjugate gradients, preconditioned on those levels
`least_squares`  The solution for small angles, which gives the start and the scale
`embedding`      The complex Laplacian, and its first eigenvector by the fusion's own call of ARPACK
===============  ===========================================================================================

A *node* is a row of the matrices, an *edge* is a pair of positive weight, and a *piece* is a connected
component. Whatever the type of the matrices, vectors and sums are float64.
"""
