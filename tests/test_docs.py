"""The manual's examples run, and its links match the code. Blocks marked `text` are not run."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._cli import main
from csfnumba._files import encode_png, to_srgb

ROOT = Path(__file__).parents[1]
PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)


@pytest.fixture
def examples_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = render_scene(40, 50)
    box = tmp_path / "data/mit/box"
    box.mkdir(parents=True)
    (tmp_path / "photos").mkdir()
    for name in ("photo.jpg", "photos/one.jpg", "photos/two.png"):
        Image.fromarray(np.rint(255 * to_srgb(scene.image.clip(0, 1))).astype(np.uint8)).save(name)
    first = Image.open("photo.jpg")
    first.save("clip.webp", save_all=True, append_images=[first.rotate(3)])
    layers = {
        "diffuse": scene.image,
        "reflectance": scene.reflectance,
        "shading": scene.shading,
        "mask": scene.depth,
    }
    for name, layer in layers.items():
        (box / f"{name}.png").write_bytes(
            encode_png(np.rint(65535 * layer.clip(0, 1)).astype(np.uint16), "linear")
        )


@PAGES
def test_the_examples_run(page, examples_folder):
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "json":
            Path("example.json").write_text(code)
            assert csfnumba.Settings.load("example.json") != csfnumba.Settings()
        elif language == "sh":
            for command in re.findall(r"^csfnumba (.*)", code, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0


def test_the_readme_example_needs_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert any(tmp_path.rglob("*-reflectance.png"))


@PAGES
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            assert f"# {heading.replace('-', ' ')}\n" in path.read_text(encoding="utf-8").lower().replace(
                ",", ""
            )


def test_the_method_page_names_real_functions():
    found = re.findall(r"`(_[\w/]+\.py): ([\w, ]+)`", (ROOT / "docs/method.md").read_text(encoding="utf-8"))
    assert found
    for file, names in found:
        source = (ROOT / "csfnumba" / file).read_text(encoding="utf-8")
        assert all(re.search(rf"^(def|class) {name}\b", source, re.MULTILINE) for name in names.split(", "))


def test_users_of_opencv_are_warned():
    assert "OpenCV gives BGR" in (ROOT / "docs/images.md").read_text(encoding="utf-8")
