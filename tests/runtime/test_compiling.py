import inspect
import os
import platform
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._method.fusion import refine, robust
from csfnumba._networks import numpy_operations
from csfnumba._networks.pixels import confidences as fitted
from csfnumba._networks.pixels import cues
from csfnumba._settings import PRESETS


def test_nothing_is_left_to_compile_after_precompile():
    csfnumba.precompile()

    def signatures():
        modules = [module for name, module in sys.modules.items() if name.startswith("csfnumba.")]
        members = [member for module in modules for member in vars(module).values()]
        kernels = [member for member in members if inspect.isfunction(member) and hasattr(member, "build")]
        builds = [compiled for kernel in kernels for compiled in kernel.build(True).overloads.values()]
        assert builds
        # A large global array, say, would keep a kernel out of the cache.
        assert not any(compiled.library.has_dynamic_globals for compiled in builds)
        return {kernel: len(kernel.build(True).signatures) for kernel in kernels}

    presets = [settings.replace(wrap=settings.flat) for settings in PRESETS.values()]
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
    assert not recorder.buffer
    assert signatures() == before


BOUNDS_CHECKED = """
import sys, numpy, pytest
from csfnumba._imaging.blur import _blur

with pytest.raises(IndexError):
    _blur(numpy.ones((1, 4, 4), "f4"), numpy.ones(1, "f4"), numpy.ones((1, 4, 3), "f4"))
sys.exit(pytest.main(sys.argv[1:]))
"""


@pytest.mark.skipif(not os.environ.get("CI"), reason="compiles every kernel again: set CI=true to run it")
def test_the_kernels_stay_within_bounds():
    tests = Path(__file__).parents[1]
    chosen = [f"{tests}/api/test_decompose.py::test_any_shape_mask_and_depth_gives_layers_that_multiply_back"]
    chosen += [f"{tests}/api/test_shadows.py::test_the_result_has_the_form_of_the_input"]
    chosen += [f"{tests}/api/test_like.py::test_interpolation_is_exact_for_a_quadratic_and_knows_the_border"]
    chosen += [f"{tests}/method/test_{name}.py" for name in ("bias", "confidences", "selection", "embedding")]
    chosen += [f"{tests}/method/test_{name}.py" for name in ("resample", "scene_operations")]
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}
    command = [sys.executable, "-c", BOUNDS_CHECKED, "-q", "-p", "no:cacheprovider", *chosen]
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
        ((refine, "_multiply"), "subps"),
        ((numpy_operations, "_attend"), "minps"),
    ],
)
def test_the_hot_loops_are_vectorised(hot, instruction):
    """Each instruction is the packed form of an operation in the kernel's innermost loop."""
    csfnumba.decompose(np.random.default_rng(0).random((20, 20, 3)))
    compiled, *_ = getattr(*hot).build(True).overloads.values()
    # Numba does not inspect a cached kernel, but keeps its optimised LLVM code, to link with.
    module = compiled.library._get_module_for_linking().clone()
    assert instruction in compiled.library.codegen._tm.emit_assembly(module)
