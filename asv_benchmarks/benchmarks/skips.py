"""Skipping a benchmark on a commit that lacks what it measures."""

import dataclasses
import functools
import inspect

import numpy as np
from asv_runner.benchmarks.mark import SkipNotImplemented

import csfnumba


@functools.cache
def has_preset(name):
    """Whether this commit has the preset `name`, and any encoder that it needs can be had."""
    try:
        if getattr(csfnumba.Settings.preset(name), "encoder", False):
            csfnumba.decompose(np.ones((1, 1, 3)), preset=name)
    except ValueError:
        return False
    return True


def settings_or_skip(preset="default", **changes):
    """The `Settings` of the preset with that name, with `changes` to its fields. Skips if one is missing."""
    if not has_preset(preset):
        raise SkipNotImplemented(f"there is no preset {preset!r}, or no encoder for it")
    fields = {field.name for field in dataclasses.fields(csfnumba.Settings)}
    if missing := changes.keys() - fields:
        raise SkipNotImplemented(f"Settings lacks {sorted(missing)}")
    return csfnumba.Settings.preset(preset).replace(**changes)


def require_arguments(*names):
    """Skip unless `decompose` takes arguments with all these names."""
    if missing := set(names) - inspect.signature(csfnumba.decompose).parameters.keys():
        raise SkipNotImplemented(f"decompose lacks {sorted(missing)}")
