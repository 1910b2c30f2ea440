import json

import pytest
from PIL import Image


def test_a_study_charts_every_preset_and_baseline(tmp_path):
    for name in ("matplotlib", "pyamg"):
        pytest.importorskip(name, reason="needs the extra 'bench'")
    from asv_benchmarks import study

    study.main([str(tmp_path), "--size", "160x120", "--scenes", "1"])
    written = json.loads((tmp_path / "study.json").read_text())
    assert list(written["methods"]) == ["default", "flat", "paper", "paper-fast", *study.BASELINES]
    assert all(m["seconds"][0] > 0 and 0 < m["lmse"][0] < 0.5 for m in written["methods"].values())
    assert written["cpu"]
    assert {"python", "csfnumba", "numba"} < set(written["versions"])
    with Image.open(tmp_path / "study.png") as chart:
        assert chart.width > 500
