"""What `help(Settings)` says that each field affects is what the code does."""

import numpy as np
import pytest

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings
from csfnumba._settings import PRESETS
from csfnumba._settings.fields import declarations
from csfnumba._settings.settings import IN_REMOVE_SHADOWS, WITH_DEPTH, WITH_SMOOTHING
from tests.extras import BEST

# The mixtures tell apart the conditions that coincide in the presets.
VARIANTS = {
    **PRESETS,
    "no scene": Settings(scene=False, direction="entropy", weights="exact"),
    "noisy-or": Settings(confidence="noisy-or", bias="clusters"),
    "full": Settings(embedding="full", weights="admm", rounds=3),
}
pytestmark = [
    pytest.mark.parametrize("variant", [BEST if name == "best" else name for name in VARIANTS]),
    pytest.mark.parametrize("call", [None, WITH_DEPTH, WITH_SMOOTHING, IN_REMOVE_SHADOWS]),
]
SCENE = render_scene(24, 36, seed=3, noise=0.002)


def run(settings, call):
    if call == IN_REMOVE_SHADOWS:
        return np.dstack(
            csfnumba.remove_shadows(SCENE.image, encoding="linear", preset=settings, return_matte=True)
        )
    depth = SCENE.depth if call == WITH_DEPTH else None
    return csfnumba.decompose(SCENE.image, encoding="linear", depth=depth, preset=settings).shading


def test_the_fields_with_an_effect_are_read_and_the_others_change_nothing(variant, call, monkeypatch):
    settings = VARIANTS[variant].replace(smoothing=call == WITH_SMOOTHING)
    effective = {
        name
        for name, declaration in declarations(Settings).items()
        if declaration.affects(settings) and declaration.only in (None, call)
    }
    read = set()

    def recording(self, name):
        if self is settings:
            read.add(name)
        return object.__getattribute__(self, name)

    with monkeypatch.context() as patch:
        patch.setattr(Settings, "__getattribute__", recording)
        result = run(settings, call)
    assert effective - read == set()

    # These are the only switches among the others, and where they have no effect they are refused.
    kept = {*effective, "flat", "encoder"}
    others = {name: value for name, value in settings.to_dict().items() if name not in kept}
    changed = settings.replace(**{name: type(value)(value / 3) or 1 for name, value in others.items()})
    np.testing.assert_array_equal(run(changed, call), result)
