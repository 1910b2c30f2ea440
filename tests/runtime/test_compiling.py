import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import engine
from csfnumba._method.fusion import lagrangian, real_laplacian, robust
from csfnumba._method.pairs import noisy_or
from csfnumba._networks import numpy_operations
from csfnumba._networks.encoder import checkpoint
from csfnumba._networks.pixels import confidences as fitted
from csfnumba._networks.pixels import cues
from csfnumba._settings import PRESETS
from tests.extras import HAS_BEST
from tests.runtime import within_bounds


def test_nothing_is_left_to_compile_after_precompile(monkeypatch):
    for kernel in within_bounds.kernels():
        kernel.build.cache_clear()  # Else what earlier tests have run would hide what it misses.
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "_encoder", None)
        patch.setattr(checkpoint, "_load", None)  # It must need no encoder.
        csfnumba.precompile()

    def signatures():
        kernels = within_bounds.kernels()
        builds = [compiled for kernel in kernels for compiled in kernel.build(True).overloads.values()]
        assert [kernel.__name__ for kernel in kernels if not kernel.build(True).signatures] == []
        # A large global array, say, would keep a kernel out of the cache.
        assert not any(compiled.library.has_dynamic_globals for compiled in builds)
        return {kernel: kernel.build(True).signatures for kernel in kernels}

    presets = [settings.replace(wrap=settings.flat) for settings in PRESETS.values()]
    presets = [settings for settings in presets if HAS_BEST or not settings.encoder]
    scene, before = render_scene(30, 40), signatures()
    mask = np.asfortranarray(np.random.default_rng(0).random((30, 40)) > 0.2)
    mask.flags.writeable = False
    with event.install_recorder("numba:compile") as recorder:
        for image in (scene.image, scene.image.astype(float)[::-1], (99 * scene.image).astype("u1")[..., 0]):
            for preset in presets:
                small = preset.replace(working_pixels=300, smoothing=True)
                csfnumba.decompose(image, depth=scene.depth.astype(float), preset=preset)
                csfnumba.decompose(image, mask=mask, depth=scene.depth[::-1], preset=small).plot()
                csfnumba.remove_shadows(image[:1], preset=small)
                csfnumba.remove_shadows(image, shadow=mask, preset=preset)
        problem = engine.prepare(scene.image, mask=mask)
        orders, weights = problem.select(problem.pixels[:, 0] / 100)
        orders.data.flags.writeable = False
        problem.layers(engine.angular_embedding(orders, weights))
        engine.laplacian(problem.orders("FS").astype(int).tocoo(), problem.confidences("SS"), scale=1)
    assert [(each.data["dispatcher"], each.data["args"]) for _, each in recorder.buffer] == []
    assert signatures() == before


@pytest.mark.skipif(not os.environ.get("CI"), reason="compiles every kernel again: set CI=true to run it")
def test_the_kernels_stay_within_bounds():
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}
    command = [sys.executable, within_bounds.__file__, *(["best"] if HAS_BEST else [])]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.skipif(numba.version_info.short < (0, 62), reason="its older LLVM leaves the selection scalar")
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("hot", "instruction"),
    [
        ((fitted, "_confidences"), "sqrtps"),
        ((cues, "_edges"), "sqrtps"),
        ((cues, "_surroundings"), "sqrtps"),
        ((robust, "_select"), "divps"),
        ((lagrangian, "_select"), "sqrtps"),
        ((noisy_or, "_noisy_or"), "sqrtps"),
        ((real_laplacian, "_multiply"), "subps"),
        ((real_laplacian, "_multiply_planes"), "subps"),
        ((numpy_operations, "_attend"), "minps"),
    ],
)
def test_the_hot_loops_are_vectorised(hot, instruction):
    """Each instruction is the packed form of an operation in the kernel's innermost loop."""
    for preset in ("default", "paper-fast"):
        csfnumba.decompose(np.random.default_rng(0).random((20, 20, 3)), preset=preset)
    compiled, *_ = getattr(*hot).build(True).overloads.values()
    # Numba does not inspect a cached kernel, but keeps its optimised LLVM code, to link with.
    module = compiled.library._get_module_for_linking().clone()
    assert instruction in compiled.library.codegen._tm.emit_assembly(module)
