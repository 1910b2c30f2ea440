"""Writes csfnumba/_api/signatures.json: which kernels each preset runs, and with which types."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
from numba.core.registry import CPUDispatcher

import csfnumba
from csfnumba._api.compile_ahead import EVERYTHING
from csfnumba._runtime.signatures import signature_of
from csfnumba._settings import PRESETS

PATH = Path(csfnumba.__file__).with_name("_api") / "signatures.json"


def signatures_launched(action):
    found = []
    launch = CPUDispatcher.__call__

    def recorded(dispatcher, *arguments):
        signature = signature_of(dispatcher.py_func, arguments)
        if signature not in found:
            found.append(signature)
        return launch(dispatcher, *arguments)

    with mock.patch.object(CPUDispatcher, "__call__", recorded):
        action()
    return found


def listing():
    """The text of the file. It needs the extra best."""
    photo = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    groups = {EVERYTHING: signatures_launched(csfnumba.precompile)}
    for name, preset in PRESETS.items():
        settings = preset.replace(min_density=0) if preset.weights == "admm" else preset  # Or noise stops it.
        groups[name] = signatures_launched(lambda chosen=settings: csfnumba.decompose(photo, preset=chosen))
    signatures = sorted(groups[EVERYTHING], key=json.dumps)
    numbers = [f'"{name}": {[signatures.index(each) for each in group]}' for name, group in groups.items()]
    parts = (
        '{"groups": {',
        ",\n".join(numbers),
        '}, "signatures": [',
        ",\n".join(map(json.dumps, signatures)),
        "]}",
    )
    return "\n".join(parts) + "\n"


if __name__ == "__main__":
    PATH.write_text(listing())
