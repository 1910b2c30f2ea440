"""Every constant and switch of the method, the presets, and the settings file."""

from __future__ import annotations

import dataclasses
import difflib
import json
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ._files import write_atomically

METHODS = ("BO", "BOB", "FS", "SS")

_FILE_FORMAT = "csfnumba-settings"
_FILE_VERSION = 2
_FIELDS_OF_VERSION_1 = 59


def _number(default: float, least: float = 1e-6, most: float = 1e6) -> Any:
    return field(default=default, metadata={"range": (least, most), "whole": isinstance(default, int)})


def _choice(*choices: Any) -> Any:
    return field(default=choices[0], metadata={"choices": choices})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The constants and switches of a decomposition. ``Settings()`` is the default preset.

    docs/settings.md says what each field does. Fields that end in ``_half`` are the value of a feature at
    which the paper's sigmoid reaches one half: its weight is ``ln 3 / half``.

    Examples
    --------
    >>> Settings.preset("paper").replace(rounds=3).rounds
    3
    """

    working_pixels: int | None = _number(500_000, 1, math.inf)
    black_level: float = _number(0.0015, 1e-6, 1)
    lit_percentile: float = _number(97.0, 0, 100)
    wrap: bool = _choice(False, True)

    smoothing: bool = _choice(False, True)
    smoothing_strength: float = _number(0.003)
    smoothing_lightness: float = _number(8.0)
    smoothing_chroma: float = _number(4.0)
    smoothing_sweeps: int = _number(60, 1)

    direction: Literal["edges", "entropy", "white"] | tuple[float, float, float] = "edges"
    direction_cone: float = _number(17.0, 0, 30)
    daylight_warmth: float = _number(0.08, -0.3, 0.5)
    daylight_warmth_spread: float = _number(0.13, 0.02)
    daylight_tint_spread: float = _number(0.04, 0.01)
    histogram_bin: float = _number(0.05, 0.005, 1)

    bias: Literal["field", "clusters"] = _choice("field", "clusters")
    field_reach: float = _number(11.0, 1, 14)
    field_brightness_power: float = _number(2.5, 0, 5)
    field_smoothness: float = _number(1e-5, 1e-8)
    min_peak_mass: float = _number(0.002, 0, 1)
    patch_size: int = _number(10, 2, 50)

    scene: bool = _choice(True, False)
    flat: bool = _choice(False, True)

    pairs: Literal["sample", "window"] = _choice("sample", "window")
    methods: tuple[str, ...] = ("BO", "BOB", "FS")
    confidence: Literal["fitted", "noisy-or"] = _choice("fitted", "noisy-or")
    bob_preference: float = _number(1.0, -20, 20)
    equal_weights: bool = _choice(False, True)
    clustering_edge_half: float = _number(0.1)
    colour_variance_half: float = _number(0.2)
    colour_distance_half: float = _number(0.08)
    brightness_edge_half: float = _number(0.1)
    curvature_half: float = _number(0.02)
    image_distance_half: float = _number(0.5)

    field_of_view: float = _number(63.0, 1, 179)
    lights_per_axis: int = _number(6, 1, 20)
    min_light_correlation: float = _number(0.2, -1, 1)
    max_lights: int = _number(6, 1, 64)
    shadow_edge_half: float = _number(0.4)
    normal_change_half: float = _number(1.2)
    space_distance_half: float = _number(8.0)
    crease_confidence: float = _number(0.04, 0, 1)

    rounds: int = _number(2, 1, 1000)
    weights: Literal["robust", "exact", "admm"] = _choice("robust", "exact", "admm")
    error_gain: float = _number(2.0, 0)
    max_multiplier: float = _number(4.0)
    lasso: float = _number(1.0, 0)
    ridge: float = _number(2.0)
    ridge_step: float = _number(0.2, 0)
    min_density: float = _number(1 / 3, 0, 1)
    admm_penalty: float = _number(5.0, 0.1, 100)
    admm_tolerance: float = _number(1e-3, 1e-6, 1)

    embedding: Literal["fast", "full"] = _choice("fast", "full")
    angle_scale: float = _number(0.05, 1e-3, 0.2)
    anchor_weight: float = _number(3e-4, 1e-6, 1)
    anchor_share: float = _number(0.88, 0, 1)
    refinement_tolerance: float = _number(5e-4, 1e-7)
    arpack_tolerance: float = _number(1e-6, 1e-7, 1)
    max_iterations: int = _number(200, 1)

    shadow_depth: float = _number(0.9)
    shadow_width: float = _number(0.028, 0.001, 0.2)
    shadow_colour_match: float = _number(0.3)

    def __post_init__(self) -> None:
        for spec in dataclasses.fields(self):
            object.__setattr__(self, spec.name, _checked(spec, getattr(self, spec.name)))
        if self.confidence == "fitted" and self.methods == ("SS",):
            raise ValueError("The fitted confidences do not cover SS. Use confidence='noisy-or' with it.")
        if self.flat and not self.scene:
            raise ValueError("flat tells the scene level that the subject has no relief. Use scene=True.")

    @staticmethod
    def preset(name: str) -> Settings:
        """The settings named "default", "flat", "paper" or "paper-fast"."""
        if not isinstance(name, str) or name not in PRESETS:
            names = ", ".join(map(repr, PRESETS))
            raise ValueError(f"The preset must be {names} or a Settings object, not {name!r}.")
        return PRESETS[name]

    def replace(self, **changes: Any) -> Settings:
        """A copy with some fields changed. A misspelt name or a bad value raises ValueError."""
        _check_names(changes, [spec.name for spec in dataclasses.fields(self)])
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Every field by name."""
        return dataclasses.asdict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every field to a versioned JSON file, whole or not at all."""
        document = {"format": _FILE_FORMAT, "version": _FILE_VERSION, "settings": self.to_dict()}
        write_atomically(Path(path), (json.dumps(document, indent=2) + "\n").encode())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Settings:
        """Read a settings file. Fields that it leaves out come from its "preset", or from the default one."""
        content = Path(path).read_bytes()
        try:
            # Given bytes, json finds UTF-16 and byte-order marks by itself.
            return _from_document(json.loads(content, object_pairs_hook=_without_repeats))
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise ValueError(f"{path} is not valid JSON: {error}.") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def resolve(preset: str | Settings) -> Settings:
    return preset if isinstance(preset, Settings) else Settings.preset(preset)


def _from_document(document: object) -> Settings:
    if not isinstance(document, dict) or document.get("format") != _FILE_FORMAT:
        raise ValueError(f'This is not a settings file: it lacks "format": "{_FILE_FORMAT}".')
    _check_names(document, ["format", "version", "preset", "settings"])
    if document.get("version") not in (1, _FILE_VERSION):
        raise ValueError(
            f'Its "version" is {document.get("version")!r}, and this csfnumba reads 1 to {_FILE_VERSION}. '
            "Correct it, or upgrade csfnumba if a newer one wrote the file."
        )
    changes = document.get("settings", {})
    if not isinstance(changes, dict):
        raise ValueError('"settings" must be an object of names and values.')
    if document["version"] == 1 and len(changes) == _FIELDS_OF_VERSION_1:
        changes = {
            "scene": False,
            **changes,
        }  # `save` wrote it, and it still stands for the same computation.
    return Settings.preset(document.get("preset", "default")).replace(**changes)


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in items]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The key {name!r} stands twice. Keep one.")
    return dict(items)


def _check_names(given: Mapping[str, Any], known: list[str]) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(known)}."
            raise ValueError(f"There is no key {name!r}. {hint}")


def _checked(spec: dataclasses.Field[Any], value: Any) -> Any:
    """`value` as a plain Python object, so that equal settings compare, hash and compile alike."""
    if spec.name == "direction":
        return _checked_direction(value)
    if spec.name == "methods":
        return _checked_methods(value)
    if spec.name == "working_pixels" and value is None:
        return None
    if choices := spec.metadata.get("choices"):
        if value not in choices:
            raise ValueError(f"{spec.name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
        return choices[choices.index(value)]
    (least, most), whole = spec.metadata["range"], spec.metadata["whole"]
    if not _is_number(value) or not least <= value <= most or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"{spec.name} must be {kind} from {least:g} to {most:g}, not {value!r}.")
    return int(value) if whole else float(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _checked_direction(value: Any) -> Any:
    if isinstance(value, str) and value in ("edges", "entropy", "white"):
        return value
    parts = tuple(value) if isinstance(value, Iterable) else ()
    if len(parts) != 3 or not all(_is_number(part) and part > 0 for part in parts):
        raise ValueError(
            f"direction must be 'edges', 'entropy', 'white' or three positive numbers, not {value!r}."
        )
    return tuple(map(float, parts))


def _checked_methods(value: Any) -> tuple[str, ...]:
    names = list(value) if isinstance(value, Iterable) else []
    if not names or any(name not in METHODS for name in names):
        raise ValueError(f"methods must be a list of one or more of {', '.join(METHODS)}, not {value!r}.")
    return tuple(name for name in METHODS if name in names)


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
