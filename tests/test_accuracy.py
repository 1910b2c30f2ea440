"""Holds the default preset to within 2% of the scores in docs/accuracy.md, on the cases listed there."""

import pytest

from csfnumba.evaluation import evaluate

REACHED = {
    ("mit", 16, False): {"lmse": 0.01410, "almse": 0.1600, "mse": 0.0561, "correlation": 0.8885},
    ("sintel", 6, False): {"lmse": 0.0988, "almse": 0.4831, "mse": 0.3228, "correlation": 0.4272},
    ("sintel", 6, True): {"lmse": 0.0896, "almse": 0.5175, "mse": 0.3056, "correlation": 0.4202},
    ("shadow", 41, False): {"left": 0.2647, "error_ratio": 0.5852, "harm": 0.0158},
}


@pytest.mark.parametrize(("name", "cases", "depth"), REACHED)
def test_the_scores_hold(data, name, cases, depth):
    if sum(path.is_dir() for path in data.glob(f"{name}/*")) != cases:
        pytest.skip(f"the scores are for a folder {name} of {cases} cases in CSFNUMBA_DATA")
    mean = evaluate(name, data / name, depth=depth).mean
    for figure, reached in REACHED[name, cases, depth].items():
        assert (
            mean[figure] >= 0.98 * reached if figure == "correlation" else mean[figure] <= 1.02 * reached
        ), mean
