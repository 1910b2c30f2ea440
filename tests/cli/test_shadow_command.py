import json
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from csfnumba._cli import main


def test_a_photo_without_a_shadow_is_named_and_reported_on_every_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    y, x = np.mgrid[:120, :160]
    ground = np.random.default_rng(0).normal(190, 4, (120, 160, 1))
    disc = np.hypot(y - 60, x - 70) < 30
    for folder in ("in", "marks"):
        Path(folder).mkdir()
    for name, depth in (("plain", 0), ("shaded", 0.45)):
        light = 1 - depth * ndimage.gaussian_filter(1.0 * disc, 2)[..., None] * [1.05, 1, 0.9]
        Image.fromarray((ground * light).astype("u1")).save(f"in/{name}.png")
        Image.fromarray(disc & (not depth)).save(f"marks/{name}.png")

    def run(*options):
        assert main(["remove-shadows", "in", "-o", "out", "--report", "r.json", *options]) == 0
        messages = [
            Path(line.split(": no shadow")[0]).stem
            for line in capsys.readouterr().err.splitlines()
            if "no shadow" in line
        ]
        return messages, [file["shadow_found"] for file in json.loads(Path("r.json").read_text())["files"]]

    assert run() == run() == run("--preset", "flat", "--wrap") == (["plain"], [False, True])
    assert run("--shadow", "marks") == (["plain", "shaded"], [False, False])
