"""Results that the releases named in tests/stored/result-*.pickle made of `picture`, with EXIF."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from csfnumba import ConvergenceWarning, Decomposition, Settings, decompose
from csfnumba._files import to_linear

STORED = Path(__file__).parents[1] / "stored"
RELEASES = ["de250eb", "39adcde", "dc59c37"]


def picture():
    y, x = np.mgrid[:18, :24]
    albedo = np.dstack([90 + 100 * (x // 4 % 2), 80 + 90 * (y // 3 % 3 == 0), 60 + 5 * x])
    light = np.where(x + y < 18, 0.5, 1)[..., None]
    return np.dstack([albedo * light, np.where(x < 2, 0, 255)]).astype(np.uint8)


def unpickled(release):
    return pickle.loads((STORED / f"result-{release}.pickle").read_bytes())


@pytest.mark.parametrize("release", RELEASES)
def test_an_older_result_opens_saves_plots_and_pickles_again(release, tmp_path):
    result = pickle.loads(pickle.dumps(unpickled(release)))
    assert isinstance(result, Decomposition)
    assert result.settings.scene == (release != "de250eb")
    assert result.settings.to_dict().keys() == Settings().to_dict().keys()
    np.testing.assert_allclose(
        result.reflectance * result.shading, to_linear(picture()[..., :3] / 255), rtol=1e-5
    )
    reflectance_path, _ = result.save(tmp_path, keep_metadata=True)
    with Image.open(reflectance_path) as saved:
        assert saved.size == (24, 18)
        assert ("Maker" in saved.getexif().values()) == (release != "de250eb")
    assert result.plot().width > 0
    assert result.plot_diagnostics().width > 0


@pytest.mark.parametrize("release", RELEASES)
def test_older_settings_run_without_the_encoder(release):
    settings = unpickled(release).settings
    assert settings in {settings.replace(encoder=False)}
    assert "encoder" not in decompose(picture(), preset=settings).timings


def test_an_older_warning_opens():
    assert pickle.loads(b"ccsfnumba._method.recipe\nConvergenceWarning\n.") is ConvergenceWarning


def test_a_program_need_not_import_the_package_first():
    program = "import pickle; pickle.loads(b'ccsfnumba._method.hints.sketch\\nSketch\\n.')"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=STORED.parents[1])


@pytest.mark.parametrize("release", ["de250eb", "39adcde"])
def test_a_result_that_kept_nothing_to_match_is_refused_as_like(release):
    with pytest.raises(ValueError, match=r"older csfnumba.* Decompose that photo again"):
        decompose(picture(), like=unpickled(release))


def test_a_result_of_the_last_release_is_honoured_as_like():
    earlier = unpickled("dc59c37")
    darker = to_linear(picture()[..., :3] / 255) / 2
    result = decompose(darker, encoding="linear", mask=picture()[..., 3], like=earlier)
    assert np.median(result.reflectance / earlier.reflectance) == pytest.approx(1, abs=0.1)
