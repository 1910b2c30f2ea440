import json
import os
import signal
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite.binding import ExecutionEngine
from numba.core import event
from PIL import Image

import csfnumba
from csfnumba._cli import main
from csfnumba._cli.messages import CompileNotice
from csfnumba._files import encode_png, encode_tiff, open_picture, read_samples
from tests.files.image_files import P3_COLORANTS, matrix_profile


def run(line):
    return main(line.split())


def complaints(capsys):
    """Standard error, less the notice that only a cold cache brings."""
    return [line for line in capsys.readouterr().err.splitlines() if "compiling" not in line]


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        run("--version")
    assert capsys.readouterr().out == f"csfnumba {csfnumba.__version__}\n"


def test_each_bad_file_is_named_once_and_the_status_says_so(photos, capsys):
    photos("in/good.png")
    Path("in/bad.jpg").write_text("not a photo")
    np.save("in/nan.npy", np.full((4, 4), np.nan))
    assert run("decompose in missing.png -o out") == 1
    for line, name in zip(complaints(capsys), ["bad.jpg", "nan.npy", "missing.png"], strict=True):
        assert line.count(name) == 1
    assert run("decompose in/good.png -o out") == 0
    assert capsys.readouterr() == ("0 done, 1 up to date, 0 failed\n", "")


def test_a_terminal_shows_progress(photos, capsys, monkeypatch):
    photos("a.png")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run("decompose a.png missing.png -o out") == 1
    assert "2/2" in capsys.readouterr().err


def test_every_option_reaches_the_decomposition(photos):
    photos("a.png")
    mask = np.tri(12, 16, 4, bool)
    depth = np.linspace(1, 2, 192).reshape(12, 16)
    np.save("mask.npy", mask)
    np.save("depth.npy", depth)
    csfnumba.Settings(rounds=1).save("settings.json")
    method = "--settings settings.json --smooth --working-pixels off --direction 3,2,2 --threads 1"
    inputs = "--mask mask.npy --depth depth.npy --intrinsics 20,20,8,6 --encoding linear"
    assert run(f"decompose a.png -o out {method} {inputs} --format tiff --diagnostics --report r.json") == 0
    settings = csfnumba.Settings(rounds=1, smoothing=True, working_pixels=None, direction=(3, 2, 2))
    expected = csfnumba.decompose(
        "a.png", mask=mask, depth=depth, intrinsics=(20, 20, 8, 6), encoding="linear", preset=settings
    )
    assert np.array_equal(read_samples("out/a-shading.tiff"), expected.shading)
    assert Path("out/a-diagnostics.png").exists()
    assert csfnumba.Settings(**json.loads(Path("r.json").read_text())["options"]["settings"]) == settings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--preset fast", "preset must be"),
        ("--settings missing.json", "missing.json: No such file"),
        ("--direction 1,0,1", "three positive numbers"),
        ("--mask missing.png", "missing.png: No such file"),
        ("--report a.png", "not an earlier report"),
        ("--scheduler 127.0.0.1:1", "pip install distributed"),
    ],
)
def test_an_error_is_one_line(photos, capsys, monkeypatch, options, cause):
    photos("a.png")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run(f"decompose a.png -o out {options}") == 1
    (line,) = complaints(capsys)
    assert cause in line


@pytest.mark.parametrize("options", ["--jobs 0", "--direction 1,x", "--working-pixels all", "--format gif"])
def test_a_malformed_option_is_a_usage_error(capsys, options):
    with pytest.raises(SystemExit, match="2"):
        run(f"decompose a.png -o out {options}")
    assert f"argument {options.split()[0]}" in capsys.readouterr().err


def test_a_solver_at_its_limit_is_named_but_is_no_failure(photos, capsys):
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (48, 48, 3), "u1")).save("a.png")
    csfnumba.Settings(max_iterations=1, refinement_tolerance=1e-7).save("settings.json")
    assert run("decompose a.png -o out --settings settings.json") == 0
    (line,) = complaints(capsys)
    assert "a.png: the solver did not converge" in line


@pytest.mark.filterwarnings("error:In the two PNG files")
@pytest.mark.parametrize(("format", "lines"), [("png", 1), ("png16", 1), ("tiff", 0)])
def test_a_photo_whose_layers_are_clipped_is_named(photos, capsys, format, lines):
    photos("in/plain.png")
    Image.new("RGB", (16, 12), "red").save("in/vivid.png", icc_profile=matrix_profile(P3_COLORANTS))
    assert run(f"decompose in -o out --format {format}") == 0
    assert ["vivid.png: what is brighter than white" in line for line in complaints(capsys)] == [True] * lines


def test_remove_shadows_keeps_each_files_depth_and_encoding(photos):
    photos("in/byte.png")
    values = np.random.default_rng(0).random((12, 16, 4), np.float32)
    Path("in/deep.png").write_bytes(encode_png((values * 65535).astype(np.uint16), "linear"))
    Path("in/hdr.tif").write_bytes(encode_tiff(values[..., :3] * 4))
    np.save("in/plain.npy", values[..., 0])
    assert run("remove-shadows in -o out --matte") == 0
    for source, output in {
        "byte.png": "byte-lit.png",
        "deep.png": "deep-lit.png",
        "hdr.tif": "hdr-lit.tiff",
    }.items():
        assert np.array_equal(read_samples(f"out/{output}"), csfnumba.remove_shadows(f"in/{source}"))
        assert open_picture(f"out/{output}").encoding == open_picture(f"in/{source}").encoding
    lit, matte = csfnumba.remove_shadows("in/plain.npy", return_matte=True)
    assert np.allclose(read_samples("out/plain-lit.png") / 65535, lit, atol=1e-5)
    assert np.allclose(read_samples("out/plain-matte.png") / 255, matte, atol=0.002)


def test_both_commands_can_share_a_folder(photos, capsys):
    photos("a.png")
    for command in ("decompose", "remove-shadows") * 2:
        assert run(f"{command} . -o .") == 0
    assert capsys.readouterr().out.splitlines()[2:] == ["0 done, 1 up to date, 0 failed"] * 2
    assert sorted(os.listdir()) == [".csfnumba", "a-lit.png", "a-reflectance.png", "a-shading.png", "a.png"]


def test_the_demo_lists_what_it_writes(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    layers = [f"{stem}-{layer}.png" for stem in ("china", "flower") for layer in ("reflectance", "shading")]
    assert sorted(os.listdir(tmp_path)) == [*layers, "side-by-side.png"]
    assert capsys.readouterr().out.splitlines() == sorted(map(str, tmp_path.iterdir()))


def test_precompile_says_once_what_it_waits_for(capsys, monkeypatch):
    def kernel():
        return 1

    kernel.__module__ = "csfnumba._example"
    monkeypatch.setattr(
        "csfnumba._cli.precompile.precompile", lambda: [numba.njit(kernel)() for _ in range(2)]
    )
    assert run("precompile") == 0
    assert capsys.readouterr().err.count("compiling kernels") == 1


def test_a_kernel_from_the_cache_brings_no_notice(capsys, tmp_path, monkeypatch):
    def kernel():
        return 1

    kernel.__module__ = "csfnumba._cli"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for notices in (1, 0):
        with event.install_listener("numba:compile", CompileNotice(threading.Semaphore())):
            numba.njit(cache=True)(kernel)()
        assert capsys.readouterr().err.count("compiling kernels") == notices


@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_ctrl_c_inside_a_callback_of_llvm_is_not_lost(capsys, monkeypatch):
    find_module = ExecutionEngine._find_module_ptr

    def interrupted(engine, pointer):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return find_module(engine, pointer)

    def precompile():
        monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", interrupted)
        numba.njit(lambda: 1)()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr("csfnumba._cli.precompile.precompile", precompile)
    assert run("precompile") == 130
    assert complaints(capsys) == ["csfnumba: interrupted"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_file_name_reaches_the_terminal_as_text(photos, capsys):
    Path("in").mkdir()
    Path("in/é\x1b[2J\n\u202e\udcff.jpg").write_text("not a photo")
    assert run("decompose in -o out") == 1
    (line,) = complaints(capsys)
    assert line.startswith(r"csfnumba: in/é\x1b[2J\n\u202e\udcff.jpg is not an image")
    with pytest.raises(SystemExit):
        main(["decompose", "in", "-o", "out", "-\x1b[2J"])
    assert "\x1b" not in capsys.readouterr().err


@pytest.mark.parametrize(("command", "output"), [("decompose", "shading"), ("remove-shadows", "lit")])
def test_metadata_is_kept_on_request_and_masks_come_from_a_folder(photos, command, output):
    tags = Image.Exif()
    tags[272] = "Model 1"
    with Image.open(*photos("masks/a.png")) as image:
        image.save("a.jpg", exif=tags)
    for option, model in (("", None), ("--keep-metadata", "Model 1")):
        assert run(f"{command} a.jpg -o out --mask masks {option}") == 0
        with Image.open(f"out/a-{output}.png") as image:
            assert image.getexif().get(272) == model
