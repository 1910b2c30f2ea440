import dataclasses
import io

import numpy as np
import pytest
from PIL import Image

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._display import diagnostics


@pytest.fixture(scope="module")
def photo():
    return render_scene(30, 40).image.clip(0, 1)


@pytest.fixture(scope="module")
def result(photo):
    return csfnumba.decompose(photo, encoding="linear")


def panels_of(result, monkeypatch):
    monkeypatch.setattr(diagnostics, "lay_out", lambda rows: [panel for row in rows for panel in row])
    return {panel.caption: panel for panel in result.plot_diagnostics()}


def test_the_plot_is_photo_reflectance_and_shading_from_left_to_right(result):
    reflectance = np.broadcast_to(np.float32([1, 1, 0]), (2000, 3000, 3))
    shading = np.broadcast_to(np.float32([1, 1e-9, 1]), (2000, 3000, 3))
    plot = dataclasses.replace(result, reflectance=reflectance, shading=shading).plot()
    assert plot.width < 1600
    middles = [plot.getpixel((plot.width * sixths // 6, plot.height // 2)) for sixths in (1, 3, 5)]
    assert middles == [(255, 0, 0), (255, 255, 0), (255, 0, 255)]


def test_a_notebook_shows_the_plot(result):
    assert np.array_equal(Image.open(io.BytesIO(result._repr_png_())), result.plot())


def test_diagnostics_show_the_bias_the_methods_in_their_legend_and_each_round(result, monkeypatch):
    panels = panels_of(result, monkeypatch)
    rounds = [f"Shading after round {number + 1}" for number in range(result.settings.rounds)]
    assert list(panels) == ["Reflectance bias", "Method with the most weight", *rounds]
    methods = panels["Method with the most weight"]
    legend = dict(methods.legend)
    assert tuple(legend) == result.settings.methods
    assert {colour for _, colour in methods.picture.getcolors()} <= set(legend.values())


def test_diagnostics_give_each_cluster_a_colour(photo, monkeypatch):
    result = csfnumba.decompose(photo, encoding="linear", preset=csfnumba.Settings(bias="clusters"))
    colours = panels_of(result, monkeypatch)["Clusters"].picture.getcolors()
    assert len(colours) == len(np.unique(result._trace.clusters)) > 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("shape", [(1, 1), (1, 1500), (900, 2)])
def test_black_slivers_with_a_sparse_mask_can_be_drawn(shape):
    mask = np.zeros(shape, bool)
    mask[0, -1] = mask[-1, 0] = True
    result = csfnumba.decompose(np.zeros(shape), mask=mask)
    for picture in (result.plot(), result.plot_diagnostics()):
        assert picture.mode == "RGB"
        assert max(picture.size) < 1600
