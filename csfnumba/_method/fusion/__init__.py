"""Consistency-aware Selective Fusion (section 5): from the pairs' orders and confidences to one shading.

`loop` alternates a *selection*, which gives each pair one order and one weight, with an *embedding*, which
finds the shading that agrees with those best. `graph` holds what passes between them.

=========  ===========================================  ==================================================
           The paper's                                  A faster alternative
=========  ===========================================  ==================================================
Selection  `lagrangian` for M, and `row_weights` for W  `robust`
Embedding  `laplacian`, and `angles`                    `coarse` and `refine`, also the start for ARPACK
=========  ===========================================  ==================================================

`chunk` is the working memory of both selections, and `real_laplacian` the matrix of `refine`.
"""
