"""The engine's stages for a photo: those before the fusion, the selection, and the layers."""

import contextlib
import math
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._display import Origin
from ..._files import ImageLike
from ..._method.colour.uvb import SHIFTED
from ..._method.fusion.embedding import FastEmbedding
from ..._method.fusion.loop import Rounds
from ..._method.fusion.matrices import Pattern, confidence_matrix, graph_matrices, matrix_bytes, order_matrix
from ..._method.fusion.orders import gather_evidence
from ..._pipeline.hints.correction import Hints
from ..._pipeline.modes import choose_parts
from ..._pipeline.recipe import Fusion, find_confidences, finish_estimate, pose_problem
from ..._pipeline.solved import Sizes, Solved
from ..._pipeline.trace import Trace
from ..._runtime.arrays import Array, Floats
from ..._runtime.scratch import Workspace
from ..._runtime.threads import limited_threads
from ..._settings import METHODS, Settings, resolve
from ..call import Call, open_call
from ..result import Decomposition
from .inputs import checked_vector, require_bytes

_MOST_ROUNDS = 1000  # The most that `Settings` allow.
_WIDEST_SHADING = 1000  # In brightness. From the least float32 to the largest is about 330.
_SELECTION_BYTES_PER_PAIR = 5  # For its graph and its W, which take no memory until a round writes to them.


class PreparedPhoto:
    """A photo up to the fusion, as `prepare` returns it. The class itself is not to be imported.

    Its n nodes are the pixels inside the mask, in raster order. Orders and shadings are in *brightness*: log
    RGB along `direction`, so that twice the light adds about 1.2. It shares no memory with any other call,
    and every array or matrix that it gives belongs to the caller. It cannot be pickled or copied.

    Attributes
    ----------
    pixels : (n, 2) integer array
        The row and the column of each node in `uvb`.
    uvb : (H, W, 3) float32 array
        The photo in the UVB space (equation 5 of the paper), and 0 outside the mask. The last channel is the
        brightness. A photo of more than `Settings.working_pixels` has been shrunk to that size.
    direction : (3,) float32 array
        The brightening direction, a unit vector in log RGB.

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba import engine
    >>> problem = engine.prepare(load_sample_image("china.jpg")[::16, ::16])
    >>> problem.pixels.shape, problem.uvb.shape
    ((1080, 2), (27, 40, 3))
    >>> problem.pixels[41].tolist()
    [1, 1]
    """

    pixels: Array
    uvb: Floats
    direction: Floats

    def __init__(
        self, sizes: Sizes, origin: Origin, call: Call, settings: Settings, threads: int | None
    ) -> None:
        self._sizes = sizes
        self._origin = origin
        self._settings = settings
        self._threads = threads
        self._lock = threading.Lock()

        self._parts = choose_parts(call.settings)
        # A workspace of its own, since the borrowed one passes to the next call.
        problem = pose_problem(sizes.working, self._parts, call.settings, call.monitor, Workspace())
        self._problem = problem
        self._prior = self._parts.prior(problem)
        self._pattern = Pattern(problem.pairs)
        self._confidences = find_confidences(problem, self._parts, self._prior)
        graph = FastEmbedding(problem).empty_graph(self._prior.anchor)
        self._rounds = Rounds(partial(self._parts.selection, problem, self._confidences, graph, 0))

        inside = sizes.working.mask
        self.pixels = np.argwhere(inside)
        self.uvb = np.zeros((*inside.shape, 3), np.float32)
        self.uvb[inside] = problem.uvb[:SHIFTED, problem.canvas.inside].T
        self.direction = problem.direction.astype(np.float32)

    def __repr__(self) -> str:
        nodes, steps = self._problem.pairs.shape
        return f"<prepared photo of {nodes:,} nodes, with up to {steps} pairs each>"

    def orders(self, method: str) -> Any:
        """Give one method's estimates of the shading orders (equations 8 to 11).

        Parameters
        ----------
        method : {"BO", "BOB", "FS", "SS"}
            The brightness order, the same minus the bias, first-order or second-order smoothness. It must be
            among `Settings.methods`.

        Returns
        -------
        (n, n) float32 scipy.sparse.csr_array
            Entry (p, q) estimates S(p) - S(q). It stores every pair of the window, zeros too, in canonical
            format. So the `data` of all orders and confidences line up. SS uses the gradient at p, and is the
            only one that is not antisymmetric.

        Raises
        ------
        ValueError
            For any other `method`.
        MemoryError
            If the matrix cannot fit in memory. This error is a ValueError too.

        Examples
        --------
        >>> from sklearn.datasets import load_sample_image
        >>> from csfnumba import engine
        >>> problem = engine.prepare(load_sample_image("china.jpg")[::16, ::16])
        >>> brightness = problem.uvb[..., 2].ravel()
        >>> bool(problem.orders("BO")[0, 41] == brightness[0] - brightness[41])
        True
        """
        number = self._method_number(method)
        with self._running():
            require_bytes(matrix_bytes(self._pattern.entries))
            return order_matrix(self._pattern, gather_evidence(self._problem, self._confidences), number)

    def confidences(self, method: str) -> Any:
        """Give the confidence of one method in each pair (equation 12).

        Parameters
        ----------
        method : {"BO", "BOB", "FS", "SS"}
            As for `orders`.

        Returns
        -------
        (n, n) float32 scipy.sparse.csr_array
            Symmetric, from 0 to 1 in 256 steps, with the pattern of `orders`.

        Raises
        ------
        ValueError, MemoryError
            As for `orders`.

        Examples
        --------
        >>> from sklearn.datasets import load_sample_image
        >>> from csfnumba import engine
        >>> problem = engine.prepare(load_sample_image("china.jpg")[::16, ::16])
        >>> smoothness = problem.confidences("FS")
        >>> bool(smoothness[0, 1] > smoothness[0, 14])
        True
        """
        number = self._method_number(method)
        with self._running():
            require_bytes(matrix_bytes(self._pattern.entries))
            return confidence_matrix(self._pattern, gather_evidence(self._problem, self._confidences), number)

    def select(self, shading: ArrayLike | None = None) -> tuple[Any, Any]:
        """Run the next round's selection: choose each pair's method M, and update its connection W.

        These are equations 22 and 23. Each pixel selects for its own pairs, and the choices of a pair's two
        ends merge. A round starts from the last one's W, and lowers `Settings.ridge` by a step, as long as
        that stays positive. You count the rounds, so `Settings.rounds` has no effect.

        Algorithm 1 stops at a round whose W keeps less than `Settings.min_density` of the pairs. Here such a
        round is dropped, and the last one's matrices are returned again. ``min_density=0`` keeps every round.

        Parameters
        ----------
        shading : (n + 1,) or (n,) array, optional
            The last embedding, which the orders are to be consistent with. Only the differences between its
            pixels count. None starts again: the most confident method wins, and W is 1.

        Returns
        -------
        orders : (n + 1, n + 1) float32 scipy.sparse.csr_array
            Antisymmetric: the selected orders. The last node is the *anchor*. Each pixel has a faint order
            against it, which ties the pieces of a mask together.
        weights : (n + 1, n + 1) float32 scipy.sparse.csr_array
            Symmetric: W times the selected confidence, and in the whole window times a falloff with the
            pair's length. Both store just the pairs whose weight is positive, in canonical format. So their
            `data` line up with each other, but not with another round's.

        Raises
        ------
        ValueError
            For a `shading` that has the wrong shape, is not finite, or cannot be a logarithm.
        MemoryError
            If the matrices cannot fit in memory. This error is a ValueError too. Neither uses up the round.

        Examples
        --------
        >>> from sklearn.datasets import load_sample_image
        >>> from csfnumba import engine
        >>> problem = engine.prepare(load_sample_image("china.jpg")[::16, ::16])
        >>> orders, first = problem.select()
        >>> orders, second = problem.select(engine.angular_embedding(orders, first))
        >>> second.shape, bool(second.count_nonzero() < first.count_nonzero())
        ((1081, 1081), True)
        """
        plane = None if shading is None else self._shading_plane(shading)
        with self._running():
            require_bytes(self._most_bytes_to_select())
            with self._problem.monitor.stage("selection", 0):
                return graph_matrices(self._problem.pairs, self._rounds.select(plane))

    def layers(self, shading: ArrayLike) -> Decomposition:
        """Split the photo by a shading, as `decompose` does after its last round.

        Parameters
        ----------
        shading : (n + 1,) or (n,) array
            The shading brightness of each node, up to a constant.

        Returns
        -------
        csfnumba.Decomposition
            At the full size of the photo. Its `converged` is True, and its `timings` leave out the embedding.

        Raises
        ------
        ValueError
            For a `shading` as in `select`.

        Examples
        --------
        >>> from sklearn.datasets import load_sample_image
        >>> from csfnumba import engine
        >>> problem = engine.prepare(load_sample_image("china.jpg")[::16, ::16])
        >>> all_is_shading = problem.layers(problem.uvb[..., 2].ravel())
        >>> all_is_shading.reflectance.shape
        (27, 40, 3)
        """
        problem = self._problem
        plane = self._shading_plane(shading)
        with self._running():
            trace = Trace(problem, guide=None)
            trace.add_round(problem, plane, self._rounds.dominant_methods())
            fusion = Fusion(plane, converged=True, trace=trace)
            estimate = finish_estimate(self._sizes.working, problem, self._parts, self._prior, fusion)
            with problem.monitor.stage("layers", 0):
                reflectance, light = Solved(self._copy_of_sizes(), Hints(), estimate).layers()
            return Decomposition(
                reflectance=reflectance,
                shading=light,
                direction=estimate.direction.astype(np.float32),
                settings=self._settings,
                timings=dict(problem.monitor.timings),
                converged=True,
                _trace=trace,
                _origin=self._origin,
                _threads=self._threads,
                _low_resolution=estimate.low_resolution,
            )

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        """What `open_call` is to a function. Calls from several threads take turns."""
        with self._lock, limited_threads(self._threads), np.errstate(under="ignore"):
            yield

    def _method_number(self, method: str) -> int:
        if not isinstance(method, str) or method not in self._settings.methods:
            names = ", ".join(map(repr, self._settings.methods))
            raise ValueError(f"method must be one of these settings' methods, {names}, not {method!r}.")
        return METHODS.index(method)

    def _most_bytes_to_select(self) -> int:
        """The memory that a round takes if it keeps every pair. How many it keeps is known only after it."""
        pairs = self._problem.pairs
        needed = 2 * matrix_bytes(self._pattern.entries + 2 * len(pairs.positions))
        if not self._rounds.has_begun:
            needed += _SELECTION_BYTES_PER_PAIR * math.prod(pairs.shape)
        return needed

    def _shading_plane(self, shading: ArrayLike) -> Floats:
        """The argument `shading` as a flat plane of the canvas."""
        pairs = self._problem.pairs
        nodes = len(pairs.positions)
        values = checked_vector(shading, "shading", (nodes + 1, nodes))[:nodes]
        if values.max() > values.min() + _WIDEST_SHADING:
            raise ValueError(
                f"shading runs from {values.min():g} to {values.max():g}, which no light can. It is a "
                "logarithm, in which twice the light adds about 1.2. Pass what angular_embedding returned."
            )
        plane = np.zeros(len(pairs.rows), np.float32)
        plane[pairs.positions] = values - values.max()  # A large constant would not leave float32 any digits.
        return plane

    def _copy_of_sizes(self) -> Sizes:
        """The reflectance takes the place of the photo that is split."""
        sizes = self._sizes
        copy = sizes.given._replace(linear=sizes.given.linear.copy())
        working = copy if sizes.working is sizes.given else sizes.working
        return Sizes(given=copy, unfolded=copy, working=working, tiling=None)


def prepare(
    image: ImageLike,
    *,
    mask: ImageLike | None = None,
    depth: ImageLike | None = None,
    intrinsics: Sequence[float] | None = None,
    encoding: str | None = None,
    preset: str | Settings = "paper",
    threads: int | None = None,
) -> PreparedPhoto:
    """Run every stage before the fusion: the UVB space, the bias, the pairs and their confidences.

    Parameters
    ----------
    image, mask, depth, intrinsics, encoding
        As for `csfnumba.decompose`.
    preset : {"paper", "paper-fast"} or Settings, default "paper"
        Which pairs, confidences and selection are used. Any `Settings` with ``scene=False`` and
        ``wrap=False`` will do. Its fields for the embedding have no effect, but for the two of the anchor.
    threads : int, optional
        For this call, and for the methods of its result. By default, the cores that the process may use. No
        result depends on it.

    Returns
    -------
    PreparedPhoto
        Gives the orders and confidences, runs the selection, and turns a shading into layers.

    Raises
    ------
    ValueError
        For a preset that does not fuse among the pixels alone, such as "default" or "flat", and as for
        `csfnumba.decompose`.
    MemoryError
        For a photo whose pairs cannot fit in memory. This error is a ValueError too.
    FileNotFoundError
        For a path that does not exist.

    See Also
    --------
    angular_embedding : The other half of each round.

    Examples
    --------
    Algorithm 1 of the paper, as ``decompose(photo, preset="paper")`` runs it:

    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba import engine
    >>> problem = engine.prepare(load_sample_image("china.jpg")[::16, ::16])
    >>> shading = None
    >>> for _ in range(2):
    ...     orders, weights = problem.select(shading)
    ...     shading = engine.angular_embedding(orders, weights, start=shading)
    >>> problem.layers(shading).reflectance.shape
    (27, 40, 3)
    """
    settings = _checked_preset(preset)
    # The caller counts the rounds, so the selection must be ready for any number.
    with open_call(settings.replace(rounds=_MOST_ROUNDS), threads, progress=None) as call:
        picture, photo = call.read(image, encoding, mask, depth, intrinsics)
        origin = Origin.of(picture, photo.mask)
        del picture  # Its memory is needed for the pairs.
        return PreparedPhoto(Sizes.of(photo, settings), origin, call, settings, threads)


def _checked_preset(preset: str | Settings) -> Settings:
    settings = resolve(preset)
    parts = choose_parts(settings)
    name = f"The preset {preset!r}" if isinstance(preset, str) else "A Settings object with scene=True"
    if parts.runs_scene_level:
        raise ValueError(
            f"{name} fuses on a coarse grid first, a stage that the engine does not have. "
            "Use preset='paper', 'paper-fast', or Settings with scene=False."
        )
    if parts.wrap:
        raise ValueError(
            "wrap=True solves a tile with a margin, whose nodes are not the photo's pixels. The engine does "
            "not have that stage. Use wrap=False, or decompose."
        )
    return settings
