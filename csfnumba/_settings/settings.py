"""The class `Settings`, with the declaration of each field, and the presets."""

from __future__ import annotations

import dataclasses
import inspect
import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from .._files import write_atomically
from .fields import (
    Condition,
    Declaration,
    check_names,
    choice,
    declarations,
    declare,
    describe_fields,
    is_number,
    number,
)
from .file import decode_settings, encode_settings

METHODS = ("BO", "BOB", "FS", "SS")

# When a field has an effect. tests/test_settings_effects.py holds these against what the code does.
_EDGES = Condition('``direction="edges"``', lambda s: s.direction == "edges")
_ENTROPY = Condition('``direction="entropy"``', lambda s: s.direction == "entropy")
_FIELD = Condition('``bias="field"``', lambda s: s.bias == "field")
_CLUSTERS = Condition('``bias="clusters"``', lambda s: s.bias == "clusters")
_SCENE = Condition("``scene=True``", lambda s: s.scene)
_NO_SCENE = Condition("``scene=False``", lambda s: not s.scene)
_NO_ENCODER = Condition("``scene=True`` and ``encoder=False``", lambda s: s.scene and not s.encoder)
_NOT_FLAT = Condition("``scene=True`` and ``flat=False``", lambda s: s.scene and not s.flat)
_FITTED = Condition('``confidence="fitted"``', lambda s: s.confidence == "fitted")
_NOISY_OR = Condition('``confidence="noisy-or"``', lambda s: s.confidence == "noisy-or")
_DEPTH_CUES = Condition(
    f"{_NO_SCENE.text} or {_NOISY_OR.text}", lambda s: _NO_SCENE.holds(s) or _NOISY_OR.holds(s)
)
_CREASES = Condition(
    f"{_NO_SCENE.text} and {_FITTED.text}", lambda s: _NO_SCENE.holds(s) and _FITTED.holds(s)
)
_LAGRANGIAN = Condition('``weights="exact"`` or ``"admm"``', lambda s: s.weights in ("exact", "admm"))
_ADMM = Condition('``weights="admm"``', lambda s: s.weights == "admm")
_ARPACK = Condition('``scene=False`` or ``embedding="full"``', lambda s: not s.scene or s.embedding == "full")
WITH_DEPTH = "with a depth map"
WITH_SMOOTHING = "with ``smoothing=True``"
IN_REMOVE_SHADOWS = "in `remove_shadows`"


def _checked_direction(name: str, value: Any) -> Any:
    if isinstance(value, str) and value in ("edges", "entropy", "white"):
        return value
    parts = tuple(value) if isinstance(value, Iterable) else ()
    if len(parts) != 3 or not all(is_number(part) and part > 0 for part in parts):
        raise ValueError(
            f"{name} must be 'edges', 'entropy', 'white' or three positive numbers, not {value!r}."
        )
    return tuple(map(float, parts))


def _checked_methods(name: str, value: Any) -> tuple[str, ...]:
    given = list(value) if isinstance(value, Iterable) else []
    if not given or any(method not in METHODS for method in given):
        raise ValueError(f"{name} must be a list of one or more of {', '.join(METHODS)}, not {value!r}.")
    return tuple(method for method in METHODS if method in given)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The constants and switches of a decomposition. A preset is a named instance.

    - `default`, which is ``Settings()``: the paper's fusion [1]_, with confidences from small neural networks
      that were trained on renderings.
    - `best`: the default, with one more source of orders, the pretrained encoder DINOv2. It is slower, and
      needs the extra `best` and one download of 88 MB.
    - `flat`: the default for a subject without relief, such as a page, a painting or a texture.
    - `paper`: the method as published, with noisy-or confidences on the whole window, the Lagrangian
      selection, ADMM and ARPACK at full size.
    - `paper-fast`: the paper's orders, confidences and selection, on a sample of the window and with a faster
      embedding. Like `paper`, it uses no network to decompose a photo without hints.

    Each field is a keyword argument and a read-only attribute. Below, "Value" gives its default, then any
    preset that differs. "Affects" names the presets whose results it can change, and the switches that it
    needs for that. Nearly half of the fields have no effect in the default.

    Brightness is log RGB along the unit brightening direction, so twice the light adds about 1.2. A field
    that ends in ``_half`` is the value of a feature at which the paper's sigmoid reaches one half: the
    sigmoid's weight w is ln 3 over it. Numbers of equations are the paper's.

    Parameters
    ----------
    {fields}

    Raises
    ------
    ValueError
        For a value out of range, for `flat` or `encoder` without `scene`, for those two together, and for SS
        alone with fitted confidences.

    References
    ----------
    .. [1] Liu, Li, Yuan, Chen and Zheng, "Consistency-aware Shading Orders Selective Fusion for Intrinsic
       Image Decomposition", arXiv 1810.09706.

    Examples
    --------
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_image
    >>> white_light = csfnumba.Settings(direction="white")
    >>> result = csfnumba.decompose(load_sample_image("china.jpg"), preset=white_light)
    >>> [round(float(part), 3) for part in result.direction]
    [0.577, 0.577, 0.577]
    """

    # fmt: off
    # The photo
    working_pixels: int | None = number(500_000, 1, math.inf, or_none=True,
        meaning="""The most pixels to solve at. A larger photo is shrunk, and its shading is upsampled along
        the photo's edges. None solves at full size.""")
    black_level: float = number(0.0015, 1e-6, 1,
        meaning="Added before the logarithm, as a share of the linear photo's 99th percentile.")
    lit_percentile: float = number(97.0, 0, 100,
        meaning="The percentile of the shading that counts as fully lit, and so becomes 1.")
    wrap: bool = choice(False, True,
        meaning="The image tiles: its left edge meets its right, and its top its bottom.")

    # Edge-preserving smoothing
    smoothing: bool = choice(False, True,
        meaning="""Flatten faint texture by L1 smoothing: with fitted confidences that of the photo,
        beforehand, and with noisy-or that of the reflectance, afterwards.""")
    smoothing_strength: float = number(0.003, only=WITH_SMOOTHING,
        meaning="The weight of flatness against fidelity.")
    smoothing_lightness: float = number(8.0, unit="CIELab units", only=WITH_SMOOTHING,
        meaning="The step in lightness that counts as an edge: the sigma of a Gaussian affinity.")
    smoothing_chroma: float = number(4.0, unit="CIELab units", only=WITH_SMOOTHING,
        meaning="The step in chroma that counts as an edge, likewise.")
    smoothing_sweeps: int = number(60, 1, only=WITH_SMOOTHING,
        meaning="The passes of the smoothing's solver.")

    # The brightening direction
    direction: Literal["edges", "entropy", "white"] | tuple[float, float, float] = declare(
        "edges",
        Declaration(
            values='{"edges", "entropy", "white"}, or three positive floats',
            check=_checked_direction,
            meaning="""The brightening direction in log RGB, or how to find it. "entropy" minimises the
            entropy of the UV histogram (equation 4). "edges" takes the commonest colour of soft edges, under
            a prior for daylight, and refines it by entropy. "white" is (1, 1, 1)."""))
    direction_cone: float = number(17.0, 0, 30, unit="degrees", needs=_ENTROPY,
        meaning="How far from white the search goes.")
    daylight_warmth: float = number(0.08, -0.3, 0.5, needs=_EDGES,
        meaning="The mean of the prior on warmth, which is (R - B) / 2 of a direction scaled to a mean of 1.")
    daylight_warmth_spread: float = number(0.13, 0.02, needs=_EDGES,
        meaning="The standard deviation of the prior on warmth.")
    daylight_tint_spread: float = number(0.04, 0.01, needs=_EDGES,
        meaning="The standard deviation of the prior on tint, which is G - (R + B) / 2 of that direction.")
    histogram_bin: float = number(0.05, 0.005, 1, unit="log RGB",
        meaning="""The side of a bin in the UV histograms, which give the direction's entropy and any
        clusters.""")

    # The bias of reflectance brightness
    bias: Literal["field", "clusters"] = choice("field", "clusters",
        meaning="""How each colour's reflectance brightness is estimated, for BOB. "clusters" is the paper's
        k-means, patch votes and spanning tree. "field" fits a smooth function over the UV plane.""")
    field_reach: float = number(11.0, 1, 14, unit="pixels", needs=_FIELD,
        meaning="The longest pairs that the field is fitted on.")
    field_brightness_power: float = number(2.5, 0, 5, needs=_FIELD,
        meaning="In that fit, a pair counts by its linear intensity to this power.")
    field_smoothness: float = number(1e-5, 1e-8, needs=_FIELD,
        meaning="The weight of the penalty on the field's slope.")
    min_peak_mass: float = number(0.002, 0, 1, needs=_CLUSTERS,
        meaning="The share of the pixels that a peak's bin in the UV histogram needs to start a cluster.")
    patch_size: int = number(10, 2, 50, unit="pixels", needs=_CLUSTERS,
        meaning="The side of the patches that vote on the bias between two clusters.")

    # The scene level
    scene: bool = choice(True, False,
        meaning="""First fuse on a coarse grid that spans the photo, with confidences from a U-Net. The pixels
        are then held to that shading, and decide only its detail.""")
    flat: bool = choice(False, True, needs=_NO_ENCODER,
        meaning="The subject has no relief, so all of its shading is uneven light.")
    encoder: bool = choice(False, True, needs=_NOT_FLAT,
        meaning="""Fuse the scene level with orders from a pretrained encoder. It needs the extra `best`, and
        the encoder's file, which the first call downloads unless the folder ``CSFNUMBA_MODELS`` is set.""")

    # Pairs, orders and confidences
    pairs: Literal["sample", "window"] = choice("sample", "window",
        meaning="""The neighbours of each pixel. "window" is all 840 of the 29x29 window. "sample" is 32 of
        them, or with `scene` the 8 adjacent ones.""")
    methods: tuple[str, ...] = declare(
        ("BO", "BOB", "FS"),
        Declaration(
            values='sequence of one or more of "BO", "BOB", "FS", "SS"',
            check=_checked_methods,
            meaning="""The estimates of a pair's shading order (equations 8 to 11): the brightness order, the
            same minus the bias, first-order and second-order smoothness. Fitted confidences give SS
            none."""))
    confidence: Literal["fitted", "noisy-or"] = choice("fitted", "noisy-or",
        meaning="The source of the confidences C among pixels: a small network, or noisy-or (equation 12).")
    bob_preference: float = number(1.0, -20, 20, unit="log odds", needs=_FITTED,
        meaning="Added to the network's confidence in BOB.")
    equal_weights: bool = choice(False, True,
        meaning="Weight every pair of pixels alike: the paper's Angular Synchronization ablation.")
    clustering_edge_half: float = number(0.1, unit="brightness", needs=_NOISY_OR,
        meaning="Sets w1, of Clustering Error (equation 13): a step edge in the brightness minus the bias.")
    colour_variance_half: float = number(0.2, unit="log RGB", needs=_NOISY_OR,
        meaning="Sets w2, of Local Color Variance (equation 14): the standard deviation of UV in 3x3 pixels.")
    colour_distance_half: float = number(0.08, unit="log RGB", needs=_NOISY_OR,
        meaning="Sets w4, of Reflectance Change (equation 16): the pair's distance in the UV plane.")
    brightness_edge_half: float = number(0.1, unit="brightness", needs=_NOISY_OR,
        meaning="Sets w5, of Reflectance Change (equation 16): a step edge in the brightness.")
    curvature_half: float = number(0.02, unit="brightness", needs=_NOISY_OR,
        meaning="The error of a linear fit along the pair, from its curvature, that halves SS's confidence.")
    image_distance_half: float = number(0.5, unit="median lengths of a pair", needs=_NOISY_OR,
        meaning="Sets w7, of Spatial Distance (equation 18), where there is no depth. SS takes twice this.")

    # Depth
    field_of_view: float = number(63.0, 1, 179, unit="degrees", only=WITH_DEPTH,
        meaning="What the camera sees across the longer side, unless the call gives `intrinsics`.")
    lights_per_axis: int = number(6, 1, 20, needs=_DEPTH_CUES, only=WITH_DEPTH,
        meaning="To find shadow edges, lights are tried on a 3-D grid with this many along each axis.")
    min_light_correlation: float = number(0.2, -1, 1, needs=_DEPTH_CUES, only=WITH_DEPTH,
        meaning="A light is promising if its rendering has this correlation with the brightness.")
    max_lights: int = number(6, 1, 64, needs=_DEPTH_CUES, only=WITH_DEPTH,
        meaning="The most renderings that stand for the promising lights.")
    shadow_edge_half: float = number(0.4, needs=_DEPTH_CUES, only=WITH_DEPTH,
        meaning="Sets w3, of Shadow Edges (equation 15): the pair's mean difference in rendered shading.")
    normal_change_half: float = number(1.2, unit="radians", needs=_DEPTH_CUES, only=WITH_DEPTH,
        meaning="Sets w6, of Surface Normal Change (equation 17): the angle between the pair's normals.")
    space_distance_half: float = number(8.0,
        unit="median distances of a pair", needs=_DEPTH_CUES, only=WITH_DEPTH,
        meaning="Sets w7, of Spatial Distance (equation 18), measured in 3-D.")
    crease_confidence: float = number(0.04, 0, 1, needs=_CREASES, only=WITH_DEPTH,
        meaning="The confidence that BO gains across a change of normal or a shadow edge.")

    # Selection
    rounds: int = number(2, 1, 1000,
        meaning="""The most embeddings in Algorithm 1, with the scene level counted as one. With 1, the
        pixels' orders are selected by their confidence alone.""")
    weights: Literal["robust", "exact", "admm"] = choice("robust", "exact", "admm",
        meaning="""How orders are selected. "admm" is the paper's: M by the Lagrangian (equation 22), and W by
        ADMM (equation 23). "exact" solves for that W directly. "robust" keeps every order, with the weight C
        / (1 + `error_gain` e), where e is its squared error.""")
    error_gain: float = number(2.0, 0,
        meaning="Multiplies an order's squared error, in brightness, against the last round's shading.")
    max_multiplier: float = number(4.0, needs=_LAGRANGIAN,
        meaning="The bound on the Lagrange multiplier in the choice of M (equation 22).")
    lasso: float = number(1.0, 0, needs=_LAGRANGIAN,
        meaning="The weight alpha1 of the L1 norm of W (equation 23).")
    ridge: float = number(2.0, needs=_LAGRANGIAN,
        meaning="The weight alpha2 of the squared L2 norm of W (equation 23), at the start.")
    ridge_step: float = number(0.2, 0, needs=_LAGRANGIAN,
        meaning="The step tau by which `ridge` falls in each round. The rounds end before it reaches 0.")
    min_density: float = number(1 / 3, 0, 1, needs=_LAGRANGIAN,
        meaning="The threshold omega of Algorithm 1: stop when W keeps less than this share of the pairs.")
    admm_penalty: float = number(5.0, 0.1, 100, needs=_ADMM,
        meaning="The penalty rho of ADMM.")
    admm_tolerance: float = number(1e-3, 1e-6, 1, needs=_ADMM,
        meaning="The mean residual at which ADMM stops.")

    # Angular Embedding
    embedding: Literal["fast", "full"] = choice("fast", "full",
        meaning="""How the embedding (equation 24) is solved. "fast" refines a coarse solution by conjugate
        gradients. "full" then runs ARPACK on the whole Laplacian, in the last round.""")
    angle_scale: float = number(0.05, 1e-3, 0.2, unit="radians", needs=_ARPACK,
        meaning="The angle on the unit circle that stands for one unit of brightness.")
    anchor_weight: float = number(3e-4, 1e-6, 1, needs=_NO_SCENE,
        meaning="The weight of the prior on absolute shading, where a fully confident neighbourhood has 1.")
    anchor_share: float = number(0.88, 0, 1, needs=_NO_SCENE,
        meaning="The share of the brightness, minus its bias, that this prior takes for shading.")
    refinement_tolerance: float = number(5e-4, 1e-7, unit="brightness",
        meaning="The RMS of the preconditioned residual at which conjugate gradients stop.")
    arpack_tolerance: float = number(1e-6, 1e-7, 1, needs=_ARPACK,
        meaning="The relative tolerance of ARPACK. It matters at full size, and seldom on the coarse graph.")
    max_iterations: int = number(200, 1,
        meaning="""The most steps of conjugate gradients, and restarts of ARPACK at full size, in one round.
        Reaching it gives a `ConvergenceWarning`.""")

    # Shadow removal
    shadow_depth: float = number(0.9, unit="brightness", only=IN_REMOVE_SHADOWS,
        meaning="""How much darker a shadow must be to be relit in full; with `scene`, a sixth of this. In the
        preset `flat`, without `shadow` or strokes, it only scales the matte.""")
    shadow_width: float = number(0.028, 0.001, 0.2, needs=_NO_SCENE, only=IN_REMOVE_SHADOWS,
        meaning="The least half-width of a shadow, as a share of the square root of the photo's area.")
    shadow_colour_match: float = number(0.3, needs=_NO_SCENE, only=IN_REMOVE_SHADOWS,
        meaning="""A dark colour counts as shadow if it is this many times as common in the light as in the
        dark.""")
    # fmt: on

    def __post_init__(self) -> None:
        for name, declaration in declarations(self).items():
            object.__setattr__(self, name, declaration.check(name, getattr(self, name)))
        if self.confidence == "fitted" and self.methods == ("SS",):
            raise ValueError("The fitted confidences do not cover SS. Use confidence='noisy-or' with it.")
        if self.flat and not self.scene:
            raise ValueError("flat tells the scene level that the subject has no relief. Use scene=True.")
        if self.encoder and not self.scene:
            raise ValueError(
                "encoder, as in the preset 'best', adds to the scene level. Use scene=True, or encoder=False."
            )
        if self.encoder and self.flat:
            raise ValueError(
                "encoder, as in the preset 'best', is for subjects with relief, and excludes flat. "
                "For a page or a texture use the preset 'flat' as it is; else use flat=False."
            )

    @staticmethod
    def preset(name: str) -> Settings:
        """Look up a preset.

        Parameters
        ----------
        name : {"default", "best", "flat", "paper", "paper-fast"}
            The preset's name.

        Returns
        -------
        Settings
            Its value of every field.

        Raises
        ------
        ValueError
            For any other name.

        Examples
        --------
        >>> from csfnumba import Settings
        >>> Settings.preset("paper").confidence
        'noisy-or'
        """
        if not isinstance(name, str) or name not in PRESETS:
            names = ", ".join(map(repr, PRESETS))
            raise ValueError(f"The preset must be {names} or a Settings object, not {name!r}.")
        return PRESETS[name]

    def replace(self, **changes: Any) -> Settings:
        """Make a copy with some fields changed.

        Parameters
        ----------
        **changes
            The new values, by the name of their field.

        Returns
        -------
        Settings
            The copy.

        Raises
        ------
        ValueError
            For a misspelt name or a bad value.

        Examples
        --------
        >>> from csfnumba import Settings
        >>> Settings.preset("paper").replace(rounds=3).rounds
        3
        """
        check_names(changes, list(declarations(self)))
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """List every field.

        Returns
        -------
        dict
            The values by name, which ``Settings(**values)`` takes back.

        Examples
        --------
        >>> from csfnumba import Settings
        >>> Settings().to_dict()["rounds"]
        2
        """
        return dataclasses.asdict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every field to a versioned JSON file, whole or not at all.

        Parameters
        ----------
        path : path
            The file, which is replaced if it exists.

        Raises
        ------
        OSError
            If it cannot be written.

        Examples
        --------
        >>> from csfnumba import Settings
        >>> Settings(rounds=3).save("settings.json")
        """
        write_atomically(Path(path), encode_settings(self.to_dict()))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Settings:
        """Read a settings file of this release or an earlier one.

        Parameters
        ----------
        path : path
            A file that `save` wrote, or a shorter one in the same format.

        Returns
        -------
        Settings
            Fields that the file leaves out come from its "preset", or else from the default one.

        Raises
        ------
        ValueError
            For another kind of file, a newer version, a misspelt or repeated key, or a bad value.
        OSError
            If it cannot be read.

        Examples
        --------
        >>> from csfnumba import Settings
        >>> Settings.preset("flat").save("settings.json")
        >>> Settings.load("settings.json").flat
        True
        """
        content = Path(path).read_bytes()
        try:
            file = decode_settings(content)
            return Settings.preset(file.preset).replace(**file.changes)
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise ValueError(f"{path} is not valid JSON: {error}.") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def resolve(preset: str | Settings) -> Settings:
    """The settings that a call's argument `preset` stands for."""
    return preset if isinstance(preset, Settings) else Settings.preset(preset)


_PAPER = Settings(
    working_pixels=None,
    black_level=0.005,
    lit_percentile=99.5,
    smoothing_strength=0.015,
    direction="entropy",
    histogram_bin=0.03,
    bias="clusters",
    scene=False,
    pairs="window",
    methods=METHODS,
    confidence="noisy-or",
    image_distance_half=0.3,
    shadow_edge_half=0.01,
    normal_change_half=0.2,
    space_distance_half=1.0,
    weights="admm",
    error_gain=4.0,
    admm_penalty=1.0,
    embedding="full",
    angle_scale=0.01,
    anchor_weight=1e-5,
    anchor_share=1.0,
    refinement_tolerance=3e-5,
    arpack_tolerance=1e-5,
)
PRESETS = {
    "default": Settings(),
    "best": Settings(encoder=True),
    "flat": Settings(flat=True, lit_percentile=90),
    "paper": _PAPER,
    "paper-fast": _PAPER.replace(
        working_pixels=500_000,
        direction="edges",
        histogram_bin=0.05,
        bias="field",
        pairs="sample",
        image_distance_half=0.5,
        rounds=3,
        error_gain=1.0,
        lasso=0.0,
        admm_penalty=0.5,
        admm_tolerance=1e-2,
        embedding="fast",
        refinement_tolerance=5e-4,
    ),
}

# The entries name the presets, so they come last. Under `python -OO` there is no docstring to complete.
Settings.__doc__ = inspect.cleandoc(Settings.__doc__ or "").replace("{fields}", describe_fields(PRESETS))
