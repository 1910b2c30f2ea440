"""The paper's stages as SciPy matrices, for other tools and for timing studies.

`prepare` runs everything before the fusion. Algorithm 1 is then a loop of your own, in which the photo's
``select`` and `angular_embedding` take turns. `angular_embedding` and `laplacian` take any sparse graph.
"""

from ._api.engine.embedding import angular_embedding, laplacian
from ._api.engine.prepare import prepare

__all__ = ["angular_embedding", "laplacian", "prepare"]
