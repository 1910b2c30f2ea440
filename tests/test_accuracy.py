"""Holds each preset to within 2% of the scores in docs/accuracy.md, on the cases listed there."""

import pytest

from csfnumba import Settings
from csfnumba.evaluation import evaluate

REACHED = {
    ("mit", "default", False): {"lmse": 0.01854, "almse": 0.1716, "mse": 0.05924, "correlation": 0.8679},
    ("mit", "paper-fast", False): {"lmse": 0.01691, "almse": 0.1915, "mse": 0.05607, "correlation": 0.8878},
    ("mit", "paper", False): {"lmse": 0.0177, "almse": 0.1888, "mse": 0.0691, "correlation": 0.8594},
    ("mit", "no-scene", False): {"lmse": 0.0137, "almse": 0.156, "mse": 0.054, "correlation": 0.895},
    ("mit", "best", False): {"lmse": 0.0118, "almse": 0.1458, "mse": 0.0247, "correlation": 0.9359},
    ("everyday", "best", False): {"split": 0.0968, "merged": 0.069, "wrong": 0.0829},
    ("relit", "best", False): {"left": 0.496, "kept": 0.5522},
    ("rooms", "best", False): {"mse": 0.1595, "correlation": 0.7487, "whdr": 0.1946, "tint": 6.989},
    ("scenes", "best", False): {"mse": 0.1043, "correlation": 0.6191, "whdr": 0.2366, "tint": 3.155},
    ("everyday", "default", False): {"split": 0.2141, "merged": 0.1063, "wrong": 0.1602},
    ("relit", "default", False): {"left": 0.6405, "kept": 0.5589},
    ("rooms", "default", False): {"mse": 0.1741, "correlation": 0.7165, "whdr": 0.2211, "tint": 6.989},
    ("scenes", "default", False): {"mse": 0.1458, "correlation": 0.5206, "whdr": 0.2648, "tint": 3.173},
    ("sintel", "default", False): {"lmse": 0.1151, "almse": 0.4562, "mse": 0.4147, "correlation": 0.3838},
    ("sintel", "default", True): {"lmse": 0.1013, "almse": 0.4626, "mse": 0.3434, "correlation": 0.4544},
    ("shadow", "default", False): {"left": 0.3233, "error_ratio": 0.5632, "harm": 0.0056},
    ("documents", "flat", False): {"error_ratio": 0.3477},
}
PUBLISHED_LMSE = 0.0186
"""The paper's own on MIT. Unlike the scores that were reached, this bar never moves."""
CASES = {
    "mit": 16,
    "rooms": 20,
    "scenes": 10,
    "sintel": 6,
    "shadow": 41,
    "everyday": 21,
    "relit": 12,
    "documents": 10,
}


@pytest.mark.parametrize(("folder", "preset", "depth"), REACHED)
def test_the_scores_hold(data, folder, preset, depth):
    if (
        sum(path.is_dir() or path.suffix in (".jpg", ".png") for path in data.glob(f"{folder}/*"))
        != CASES[folder]
    ):
        pytest.skip(f"the scores are for a folder {folder} of {CASES[folder]} cases in CSFNUMBA_DATA")
    if preset == "best":
        pytest.importorskip("safetensors", reason="needs the extra 'best'")
    kind = "albedo" if folder in ("rooms", "scenes") else folder
    settings = Settings(scene=False) if preset == "no-scene" else preset
    mean = evaluate(kind, data / folder, preset=settings, depth=depth).mean
    if folder == "mit":
        assert mean["lmse"] <= PUBLISHED_LMSE
    for figure, reached in REACHED[folder, preset, depth].items():
        assert (
            mean[figure] >= 0.98 * reached
            if figure in ("correlation", "kept")
            else mean[figure] <= 1.02 * reached
        ), mean
