import numpy as np
import pytest
from PIL import Image

from csfnumba.evaluation._readers import read_relit
from csfnumba.evaluation._relighting_metrics import relighting_scores, well_exposed
from csfnumba.evaluation._shadow_metrics import page_error

ALBEDO = np.random.default_rng(0).uniform(0.2, 0.8, (8, 8, 3)).repeat(5, 0).repeat(5, 1)
RAMP = np.linspace(0.9, 1, 40)[:, None]
EVERYWHERE = np.ones((40, 40), bool)


@pytest.mark.parametrize(("reflectance", "kept"), [(ALBEDO, 1), (ALBEDO**0.5, 0.5), (ALBEDO**0, 0)])
def test_kept_is_the_share_of_the_albedos_contrast(reflectance, kept):
    photos = [ALBEDO * RAMP, ALBEDO * RAMP[::-1]]
    scores = relighting_scores(photos, [reflectance, 3 * reflectance], EVERYWHERE)
    assert scores == pytest.approx({"left": 0, "kept": kept}, abs=0.03)


def test_what_is_clipped_or_black_in_any_photo_is_not_scored():
    clipped = ALBEDO.copy()
    black = ALBEDO.copy()
    clipped[:10, :, 0] = 1
    black[30:] = 0
    assert np.flatnonzero(well_exposed([clipped, black], EVERYWHERE)[:, 0]).tolist() == [*range(12, 30)]


def test_a_scene_with_nothing_to_score_is_named(sets):
    Image.new("L", (80, 60)).save(sets / "relit/10/mask.png")
    with pytest.raises(ValueError, match="10 has no pixel to score"):
        read_relit(sets / "relit/10")


def test_a_pages_error_ignores_white_balance():
    assert page_error(ALBEDO * [0.5, 1, 1.2], ALBEDO) == pytest.approx(0, abs=1e-12)
    assert page_error(ALBEDO * RAMP, ALBEDO) > 0.01
