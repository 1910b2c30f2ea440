"""A program that PyInstaller has built. It takes minutes, so it runs only where PyInstaller is installed."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import csfnumba
from csfnumba._files import read_samples
from csfnumba._pyinstaller import hook_folders
from tests.extras import HAS_BEST
from tests.files.image_files import ramps
from tests.files.test_masks_and_depth_maps import mat
from tests.files.test_picture_files import WRITERS, exr

pytest.importorskip("PyInstaller", reason="opt in with: pip install pyinstaller")

PROGRAM = """
import sys

import csfnumba

for format in ("png", "tiff"):
    csfnumba.decompose_files("in", format, format=format, diagnostics=True, report=f"{format}.json")
csfnumba.decompose("in/png", depth="depth.mat", preset=sys.argv[1]).save("guided", format="npy")
"""


def test_a_frozen_program_reads_and_writes_every_format(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {kind: write(ramps()) for kind, write in WRITERS.items()}
    files["exr"] = exr(tmp_path, {"RGB": np.float32(ramps() / 255)})
    Path("in").mkdir()
    for kind, data in files.items():
        Path("in", kind).write_bytes(data)
    Path("depth.mat").write_bytes(mat(Z=1.0 + ramps()[..., 0]))
    Path("program.py").write_text(PROGRAM)
    # For a checkout that is not installed, or only as editable.
    options = ["--paths", Path(csfnumba.__file__).parents[1], "--additional-hooks-dir", *hook_folders()]
    options += ["--exclude-module", "torch"]  # SciPy names it, and it would take most of the time.
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, "program.py"], check=True)
    subprocess.run([Path("dist/program/program").absolute(), "best" if HAS_BEST else "default"], check=True)
    for format in ("png", "tiff"):
        results = json.loads(Path(f"{format}.json").read_text())["files"]
        assert [(result["status"], result["error"]) for result in results] == [("done", None)] * len(files)
    assert read_samples("guided/image-shading.npy").shape == ramps().shape
