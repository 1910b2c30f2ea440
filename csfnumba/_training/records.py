"""The dataclasses of planes that the networks take and give, such as `SceneFeatures`, treated as a whole."""

import dataclasses
from collections.abc import Callable
from typing import Any


def map_planes(function: Callable[[Any], Any], record: Any) -> Any:
    """A copy of `record` with `function` applied to each array, through nested dataclasses and lists."""
    if dataclasses.is_dataclass(record) and not isinstance(record, type):
        return dataclasses.replace(
            record, **{name: map_planes(function, x) for name, x in vars(record).items()}
        )
    if isinstance(record, list):
        return [map_planes(function, item) for item in record]
    return function(record) if hasattr(record, "shape") else record
