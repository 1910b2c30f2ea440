import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


def test_the_wheel_has_the_models_and_runs_without_what_made_them(tmp_path):
    builders = pytest.importorskip("hatchling.builders.wheel", reason="needs the extra 'dev'")
    (wheel,) = builders.WheelBuilder(str(Path(__file__).parents[1])).build(
        directory=str(tmp_path), versions=["standard"]
    )
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path)
    assert not [name for name in names if "_training" in name or "still_life" in name]
    assert {Path(name).stem for name in names if name.endswith(".npz")} == {
        "pixels",
        "scene",
        "best",
        "shadows",
        "flat",
        "guided",
        "hints",
    }
    code = "import csfnumba._cli, csfnumba.evaluation; print(csfnumba.__file__)"
    found = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert Path(found.stdout.strip()).is_relative_to(tmp_path)
