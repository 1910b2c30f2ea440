"""The settings file: versioned JSON, which names a preset and the fields that differ from it."""

import json
from typing import Any, NamedTuple

from .fields import check_names

_FORMAT = "csfnumba-settings"
_VERSION = 3  # Version 2 added `scene`, and 3 added `encoder`, whose default is what the earlier ones ran.
_FIELDS_OF_VERSION_1 = 59


class SettingsFile(NamedTuple):
    """A file's content, in the terms of the current version. `Settings` checks the values."""

    preset: str
    changes: dict[str, Any]


def encode_settings(fields: dict[str, Any]) -> bytes:
    """The file that holds these `fields`, given by name."""
    document = {"format": _FORMAT, "version": _VERSION, "settings": fields}
    return (json.dumps(document, indent=2) + "\n").encode()


def decode_settings(content: bytes) -> SettingsFile:
    """Parse the `content` of a file of any version, or raise ValueError."""
    # Given bytes, json finds UTF-16 and byte-order marks by itself.
    document = json.loads(content, object_pairs_hook=_without_repeats)
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f'This is not a settings file: it lacks "format": "{_FORMAT}".')
    check_names(document, ["format", "version", "preset", "settings"])
    if document.get("version") not in range(1, _VERSION + 1):
        raise ValueError(
            f'Its "version" is {document.get("version")!r}, and this csfnumba reads 1 to {_VERSION}. '
            "Correct it, or upgrade csfnumba if a newer one wrote the file."
        )
    changes = document.get("settings", {})
    if not isinstance(changes, dict):
        raise ValueError('"settings" must be an object of names and values.')
    if document["version"] == 1 and len(changes) == _FIELDS_OF_VERSION_1:
        # `save` wrote it before there was a scene level, and it still stands for the same computation.
        changes = {"scene": False, **changes}
    return SettingsFile(document.get("preset", "default"), changes)


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in items]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The key {name!r} stands twice. Keep one.")
    return dict(items)
