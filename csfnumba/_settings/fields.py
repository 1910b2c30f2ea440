"""Declaring a field of `Settings`. One declaration gives its default, its check and its entry in `help`."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


class Condition(NamedTuple):
    """How the switches must be set for a field to have any effect."""

    text: str
    holds: Callable[[Any], bool]
    """Takes a `Settings`."""


class Declaration(NamedTuple):
    """What is known of a field besides its default."""

    values: str
    """Its type, range and unit, in words."""
    check: Callable[[str, Any], Any]
    """Takes the field's name and a value. Returns the value as a plain Python object, so that equal settings
    compare, hash and compile alike, or raises ValueError."""
    meaning: str
    needs: Condition | None = None
    only: str | None = None
    """The calls that it is limited to, such as "with a depth map"."""

    def affects(self, settings: Any) -> bool:
        """Whether the field can change a result of these `Settings`."""
        return self.needs is None or self.needs.holds(settings)


def declare(default: Any, declaration: Declaration) -> Any:
    """A dataclass field that carries its `declaration`."""
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def declarations(settings: Any) -> dict[str, Declaration]:
    """Those of the class `Settings` or of an instance, by the field's name, in order."""
    return {field.name: field.metadata["declaration"] for field in dataclasses.fields(settings)}


def number(
    default: float,
    least: float = 1e-6,
    most: float = 1e6,
    *,
    meaning: str,
    unit: str | None = None,
    or_none: bool = False,
    needs: Condition | None = None,
    only: str | None = None,
) -> Any:
    """Declare a numeric field.

    Parameters
    ----------
    default : int or float
        If it is an int, the field takes only whole numbers.
    least, most : float
        The range, both ends included.
    meaning, needs, only
        As in `Declaration`.
    unit : str, optional
        Left out for a count, a share or a weight.
    or_none : bool
        Whether None is a value too.
    """
    whole = isinstance(default, int)

    def check(name: str, value: Any) -> float | None:
        if or_none and value is None:
            return None
        if not is_number(value) or not least <= value <= most or (whole and value != int(value)):
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{name} must be {kind} from {least:g} to {most:g}, not {value!r}.")
        return int(value) if whole else float(value)

    values = f"{type(default).__name__} from {least:g} " + ("up" if most == math.inf else f"to {most:g}")
    if unit:
        values += f", in {unit}"
    if or_none:
        values += ", or None"
    return declare(default, Declaration(values, check, meaning, needs, only))


def choice(*choices: Any, meaning: str, needs: Condition | None = None) -> Any:
    """Declare a field that is one of `choices`, by default the first. The rest is as in `Declaration`."""

    def check(name: str, value: Any) -> Any:
        if value not in choices:
            raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
        return choices[choices.index(value)]

    default = choices[0]
    values = "bool" if isinstance(default, bool) else "{" + ", ".join(map(_literal, choices)) + "}"
    return declare(default, Declaration(values, check, meaning, needs))


def is_number(value: Any) -> bool:
    """Whether `value` is a finite real number, and not a bool."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def check_names(given: Iterable[str], known: list[str]) -> None:
    """Raise ValueError, with the likeliest correction, if a `given` name is not `known`."""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(known)}."
            raise ValueError(f"There is no key {name!r}. {hint}")


def describe_fields(presets: Mapping[str, Any]) -> str:
    """The numpydoc entries of all fields. `presets` are the `Settings` of each preset, by its name."""
    lines = []
    for name, declaration in declarations(presets["default"]).items():
        description = [
            *declaration.meaning.splitlines(),
            _describe_value(name, presets),
            _describe_effect(declaration, presets),
        ]
        lines.append(f"{name} : {declaration.values}")
        lines.extend(f"    {line.strip()}" for line in description)
    return "\n".join(lines)


def _describe_value(name: str, presets: Mapping[str, Any]) -> str:
    default = getattr(presets["default"], name)
    presets_with: dict[Any, list[str]] = {}
    for preset, settings in presets.items():
        value = getattr(settings, name)
        if value != default:
            presets_with.setdefault(value, []).append(preset)
    others = [f"; {_literal(value)} in {_listed(names)}" for value, names in presets_with.items()]
    return f"Value: {_literal(default)}{''.join(others)}."


def _describe_effect(declaration: Declaration, presets: Mapping[str, Any]) -> str:
    affected = [name for name, settings in presets.items() if declaration.affects(settings)]
    text = "every preset" if len(affected) == len(presets) else _listed(affected) or "no preset"
    if declaration.needs:
        text += f" (needs {declaration.needs.text})"
    if declaration.only:
        text += f", only {declaration.only}"
    return f"Affects: {text}."


def _listed(presets: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in presets)


def _literal(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value).replace("'", '"')
