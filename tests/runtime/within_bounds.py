"""Every kernel, on awkward shapes, masks and settings. test_compiling.py runs this with bounds checks on."""

import inspect
import itertools
import sys

import numpy as np
import pytest
from scipy import ndimage

import csfnumba
from csfnumba import Settings, engine
from csfnumba._runtime import kernel
from csfnumba._settings import PRESETS

SIDES = [1, 2, 3, 15, 16, 17, 37]  # Around the sizes of the kernels' blocks.
SWITCHES = [
    {"bias": "clusters", "patch_size": 2},
    {"bias": "clusters", "patch_size": 50},
    {"confidence": "noisy-or"},
    {"weights": "exact", "rounds": 3},
    {"weights": "admm", "rounds": 3},
    {"embedding": "full"},
    {"pairs": "window"},
    {"rounds": 1},
    {"rounds": 4},
    {"equal_weights": True},
    {"direction": "entropy"},
    {"field_reach": 1},
    {"field_reach": 14},
    {"methods": ("BO", "FS")},
    {"wrap": True},
]


def kernels():
    """Those of the package's modules that are imported so far, except the unshipped training."""
    modules = [module for name, module in sys.modules.items() if name.startswith("csfnumba.")]
    members = [member for module in modules for member in vars(module).values()]
    found = {member for member in members if inspect.isfunction(member) and hasattr(member, "build")}
    return {each for each in found if not each.__module__.startswith("csfnumba._training")}


def run_on_random_input(settings, seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice(SIDES, 2))
    image = np.float32(random.random((*shape, 3)) ** random.choice([1, 8]) * 10.0 ** random.integers(-6, 6))
    mask = random.random(shape) < random.choice([0.02, 0.5, 1])
    mask.flat[random.integers(mask.size)] = True
    depth = None
    if seed % 3 == 0:
        depth = random.random(shape) * (random.random(shape) < 0.8)
        depth.flat[0] = 1
    settings = settings.replace(
        working_pixels=random.choice([None, None, 1, 90]), smoothing=seed % 5 == 0, min_light_correlation=-1
    )
    options = {"encoding": "linear", "preset": settings}
    result = csfnumba.decompose(image, mask=mask, depth=depth, **options)
    if seed % 4 == 1:
        csfnumba.remove_shadows(image, **options)
    elif seed % 8 == 2:
        csfnumba.remove_shadows(image, shadow=mask, **options)
    elif seed % 8 == 3:
        csfnumba.decompose(image, same_paint=np.uint8(mask), like=result, **options)


def run_on_two_views():
    """Registration reads the earlier view at places beyond its border too."""
    ground = ndimage.gaussian_filter(np.random.default_rng(0).random((90, 120, 3)), (1.5, 1.5, 0)) ** 3
    csfnumba.decompose(ground[7:, 12:], like=csfnumba.decompose(ground[:-7, :-12]))


def run_the_engine(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice(SIDES, 2))
    mask = random.random(shape) < random.choice([0.1, 1])
    mask.flat[0] = True
    problem = engine.prepare(random.random((*shape, 3)), mask=mask, preset=["paper", "paper-fast"][seed % 2])
    engine.laplacian(problem.orders("BO"), problem.confidences("BO"))
    orders, weights = problem.select(engine.angular_embedding(*problem.select()))
    # Pieces of any size, with zeros between them, and weights so far apart that they are solved in stages.
    factors = 10 ** random.uniform(-20, 0, weights.shape[0]) * (random.random(weights.shape[0]) < 0.3)
    engine.angular_embedding(orders, weights * np.outer(factors, factors))


def past_the_end(values):
    return values[len(values)]


if __name__ == "__main__":
    with pytest.raises(IndexError):
        kernel(past_the_end)(np.zeros(1))
    csfnumba.precompile()
    run_on_two_views()
    for seed in range(12):
        run_the_engine(seed)
    presets = [settings for name, settings in PRESETS.items() if name in sys.argv or not settings.encoder]
    for settings, seed in itertools.product([*presets, Settings(scene=False)], range(24)):
        run_on_random_input(settings, seed)
    for seed, (switch, scene) in enumerate(itertools.product(SWITCHES, [True, False]), start=24):
        run_on_random_input(Settings(scene=scene, **switch), seed)
    assert [each.__name__ for each in kernels() if not each.build(False).signatures] == []
