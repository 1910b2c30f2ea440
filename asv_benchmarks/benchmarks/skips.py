"""Skipping a benchmark on a commit that lacks what it measures."""

import dataclasses
import inspect
from importlib.util import find_spec

from asv_runner.benchmarks.mark import SkipNotImplemented

import csfnumba

_OPTIONAL_PACKAGES = {"best": ("huggingface_hub", "safetensors")}


def has_preset(name):
    """Whether this commit has the preset `name`, and the packages that it needs are installed."""
    try:
        csfnumba.Settings.preset(name)
    except ValueError:
        return False
    return all(find_spec(package) for package in _OPTIONAL_PACKAGES.get(name, ()))


def settings_or_skip(preset="default", **changes):
    """The `Settings` of the preset with that name, with `changes` to its fields. Skips if one is missing."""
    if not has_preset(preset):
        raise SkipNotImplemented(f"there is no preset {preset!r}")
    fields = {field.name for field in dataclasses.fields(csfnumba.Settings)}
    if missing := changes.keys() - fields:
        raise SkipNotImplemented(f"Settings lacks {sorted(missing)}")
    return csfnumba.Settings.preset(preset).replace(**changes)


def require_arguments(*names):
    """Skip unless `decompose` takes arguments with all these names."""
    if missing := set(names) - inspect.signature(csfnumba.decompose).parameters.keys():
        raise SkipNotImplemented(f"decompose lacks {sorted(missing)}")
