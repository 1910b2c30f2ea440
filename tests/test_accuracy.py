"""Holds the fast presets to within 2% of the scores in docs/accuracy.md, on the cases listed there."""

import pytest

from csfnumba.evaluation import evaluate

REACHED = {
    ("mit", "default", False): {"lmse": 0.01375, "almse": 0.1569, "mse": 0.0490, "correlation": 0.9154},
    ("mit", "paper-fast", False): {"lmse": 0.0169, "almse": 0.1915, "mse": 0.0561, "correlation": 0.8878},
    ("rooms", "default", False): {"mse": 0.1746, "correlation": 0.7235, "whdr": 0.2088, "tint": 6.72},
    ("scenes", "default", False): {"mse": 0.1098, "correlation": 0.6146, "whdr": 0.2302, "tint": 2.85},
    ("sintel", "default", False): {"lmse": 0.0962, "almse": 0.5275, "mse": 0.3245, "correlation": 0.3681},
    ("sintel", "default", True): {"lmse": 0.1008, "almse": 0.5165, "mse": 0.3210, "correlation": 0.4067},
    ("shadow", "default", False): {"left": 0.2515, "error_ratio": 0.5435, "harm": 0.0147},
}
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
    kind = "albedo" if folder in ("rooms", "scenes") else folder
    mean = evaluate(kind, data / folder, preset=preset, depth=depth).mean
    for figure, reached in REACHED[folder, preset, depth].items():
        assert (
            mean[figure] >= 0.98 * reached
            if figure in ("correlation", "kept")
            else mean[figure] <= 1.02 * reached
        ), mean
