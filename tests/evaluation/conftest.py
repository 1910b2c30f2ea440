"""Tiny data sets in the real layouts, made from rendered scenes."""

import json

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._files import to_srgb


def save_linear(path, values):
    path.write_bytes(imagecodecs.png_encode(np.rint(65535 * values).astype(np.uint16)))


def save_srgb(path, linear, **options):
    Image.fromarray(np.rint(255 * to_srgb(linear)).astype(np.uint8)).save(path, **options)


def judge(reflectance):
    """What a faultless observer would say of a grid of points, in IIW's format."""
    grey = reflectance.mean(2)
    rows, columns = grey.shape
    pixels = [(row, column) for row in range(3, rows, 6) for column in range(3, columns, 6)]
    points = [
        {"id": 700 + i, "x": (column + 0.5) / columns, "y": (row + 0.5) / rows, "opaque": True}
        for i, (row, column) in enumerate(pixels)
    ]
    comparisons = []
    for i in range(len(pixels) - 1):
        ratio = grey[pixels[i]] / grey[pixels[i + 1]]
        darker = "2" if ratio > 1.1 else "1" if ratio < 1 / 1.1 else "E"
        comparisons.append(
            {"id": i, "point1": 700 + i, "point2": 701 + i, "darker": darker, "darker_score": 0.5 + i % 3}
        )
    return {"photo": 1, "intrinsic_points": points, "intrinsic_comparisons": comparisons}


@pytest.fixture(scope="session")
def scenes():
    return {name: render_scene(60, 80, seed) for seed, name in enumerate(["10", "11"])}


@pytest.fixture
def sets(tmp_path, scenes):
    """A folder with every set, of two cases each. The top five rows are background."""
    (tmp_path / "iiw").mkdir()
    (tmp_path / "everyday").mkdir()
    pairs = [f"{name}.png\t{label}\t9\t9\t70\t50\n" for name in scenes for label in ("same", "darker")]
    (tmp_path / "everyday/judgements.tsv").write_text("".join(["photo\tlabel\tx1\ty1\tx2\ty2\n", *pairs]))
    for name, scene in scenes.items():
        kinds = "mit", "shadow", "sintel", "albedo", "relit", "documents"
        mit, shadow, sintel, albedo, relit, documents = cases = [tmp_path / kind / name for kind in kinds]
        for case in cases:
            case.mkdir(parents=True)
        foreground = np.indices(scene.depth.shape)[0] >= 5

        save_linear(mit / "diffuse.png", scene.image)
        save_linear(mit / "mask.png", foreground)
        save_linear(mit / "reflectance.png", scene.reflectance)
        save_linear(mit / "shading.png", scene.shading.mean(2))

        save_srgb(tmp_path / "iiw" / f"{name}.png", scene.image)
        (tmp_path / "iiw" / f"{name}.json").write_text(json.dumps(judge(scene.reflectance)))

        save_srgb(shadow / "shadow.jpg", scene.image, quality=98, subsampling=0)
        save_srgb(shadow / "free.jpg", scene.unshadowed, quality=98, subsampling=0)

        save_srgb(sintel / "image.png", scene.image)
        save_srgb(sintel / "albedo.png", scene.reflectance)
        savemat(sintel / "depth.mat", {"Z": np.where(foreground, scene.depth, 1e11)})

        save_srgb(albedo / "image.jpg", scene.image, quality=98, subsampling=0)
        save_srgb(albedo / "albedo.png", scene.reflectance)

        save_srgb(tmp_path / "everyday" / f"{name}.png", scene.image)

        save_srgb(relit / "light-00.png", scene.image)
        save_srgb(relit / "light-01.png", scene.unshadowed)
        save_linear(relit / "mask.png", foreground)

        save_srgb(documents / "shadow.bmp", scene.image)
        save_srgb(documents / "free.png", scene.unshadowed)
    return tmp_path
