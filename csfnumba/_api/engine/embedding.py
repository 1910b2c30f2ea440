"""The engine's two functions for any sparse graph."""

import math
import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._method.sparse_graph.embedding import embed, whole_laplacian
from ..._pipeline.recipe import ConvergenceWarning
from ..._runtime.threads import limited_threads
from .inputs import checked_graph, checked_vector, require_bytes


def angular_embedding(orders: Any, weights: Any, *, start: ArrayLike | None = None) -> NDArray[np.float64]:
    """Find a value S for each node of a sparse graph, from weighted estimates of their differences.

    This is Angular Embedding [1]_: the values are the angles of the lowest eigenvector of the complex
    `laplacian`, which ARPACK finds. It starts from the weighted least-squares solution, and takes from that a
    scale for each piece of the graph at which no angle exceeds 0.02 radians. So orders of any range do not
    wrap, and the result stays very near that solution. A weak anchor holds each node to its start, or the
    eigenvector would vanish in all pieces but one.

    It uses as many threads as ``numba.set_num_threads`` allows. The result does not depend on them.

    Parameters
    ----------
    orders : (n, n) SciPy sparse array or matrix
        Antisymmetric: entry (p, q) estimates S(p) - S(q), and one that is not stored is 0. Any format and any
        real dtype will do, and it is never changed. Two CSR arrays with one sorted pattern, both float32 or
        both float64, are read without a copy.
    weights : (n, n) SciPy sparse array or matrix
        Symmetric and not negative. A pair counts if its weight is positive. The diagonal is ignored.
        The largest may be 1e200 times the least. Set any that are lighter still to 0.
    start : (n,) array, optional
        A guess, such as the last round's result. A good one saves time, and a poor one does no harm.

    Returns
    -------
    (n,) float64 array
        S, in the unit of the orders. It is only known up to a constant in each connected piece of the graph,
        and has a mean of zero there. So a lone node gets 0.

    Raises
    ------
    ValueError
        For a wrong shape, an entry that is not finite, a negative weight, and matrices that miss their
        symmetry by more than rounding. The message names the entry.
    MemoryError
        If the Laplacian cannot fit in memory. This error is a ValueError too.

    Warns
    -----
    csfnumba.ConvergenceWarning
        If a solver stops at its limit. The result is the best that it found.

    See Also
    --------
    laplacian : The matrix, for another eigensolver or another scale.

    References
    ----------
    .. [1] Yu, "Angular Embedding: A Robust Quadratic Criterion", IEEE TPAMI 34(1), 2012.

    Examples
    --------
    Node 0 lies 1 above node 1, and that 1 above node 2. But node 0 also seems 2.3 above node 2:

    >>> from scipy import sparse
    >>> from csfnumba import engine
    >>> pairs = [0, 1, 0], [1, 2, 2]
    >>> orders = sparse.coo_array(([1.0, 1.0, 2.3], pairs), shape=(3, 3))
    >>> weights = sparse.coo_array(([1.0, 1.0, 1.0], pairs), shape=(3, 3))
    >>> values = engine.angular_embedding(orders - orders.T, weights + weights.T)
    >>> (values - values[2]).round(3).tolist()
    [2.2, 1.1, 0.0]
    """
    with limited_threads(None), np.errstate(under="ignore"):
        checked = checked_graph(orders, weights)
        guess = None if start is None else checked_vector(start, "start", (checked.graph.nodes,))
        embedding = embed(checked.graph, checked.rows, guess, require_bytes)
    if not embedding.converged:
        message = (
            "The embedding did not converge; the result is its best. "
            "Narrow the range of the weights, or set the lightest to 0."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return embedding.values


def laplacian(orders: Any, weights: Any, *, scale: float = 0.01) -> Any:
    """Build the complex Laplacian of a sparse graph, for an eigensolver of your own.

    It is ``L = D - weights * exp(1j * scale * orders)``, element by element, with the sums of the weights'
    rows in the diagonal D (equation 25 of the paper). The angles of its lowest eigenvector are `scale` times
    the values S, up to a constant. The paper takes that of ``L z = eigenvalue * D z``. A graph in several
    pieces has such an eigenvector for each.

    Parameters
    ----------
    orders, weights : (n, n) SciPy sparse arrays or matrices
        As for `angular_embedding`.
    scale : float, default 0.01
        Radians for each unit of the orders. Keep `scale` times the range of S well below pi, or angles wrap.

    Returns
    -------
    (n, n) complex128 scipy.sparse.csr_array
        Hermitian and positive semi-definite, in canonical format. It stores both triangles of the pairs that
        have a positive weight, and the whole diagonal.

    Raises
    ------
    ValueError
        For a `scale` that is not a positive number, and as for `angular_embedding`.
    MemoryError
        If it cannot fit in memory. This error is a ValueError too.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import sparse
    >>> from csfnumba import engine
    >>> orders = sparse.csr_array([[0, 3], [-3, 0]])
    >>> matrix = engine.laplacian(orders, abs(orders), scale=0.1)
    >>> lowest = np.linalg.eigh(matrix.toarray()).eigenvectors[:, 0]
    >>> round(float(np.angle(lowest[0] / lowest[1])), 6)
    0.3
    """
    if isinstance(scale, bool) or not isinstance(scale, numbers.Real) or not 0 < float(scale) < math.inf:
        raise ValueError(f"scale must be a positive number of radians for each unit, not {scale!r}.")
    with limited_threads(None), np.errstate(under="ignore"):
        checked = checked_graph(orders, weights)
        return whole_laplacian(checked.graph, checked.rows, float(scale), require_bytes)
