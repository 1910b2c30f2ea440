"""Draws the pictures of engine.md by running its code: python docs/engine.py"""

import platform
import re
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from sklearn.datasets import load_sample_image

from csfnumba._files import to_srgb

FOLDER = Path(__file__).absolute().with_suffix("")
SIZE = (160, 107)
METHOD_COLOURS = {"BO": "#d62728", "BOB": "#2ca02c", "FS": "#e6b800", "SS": "#1f77b4"}  # The paper's.
ROUNDS_SHOWN = (1, 3, 7)


def run_page(photo):
    """For each block of code on the page, the names as they are after it."""
    blocks = re.findall(r"```python\n(.*?)```", FOLDER.with_suffix(".md").read_text("utf-8"), re.DOTALL)
    names = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "photo.png")
        photo.save(path)
        for code in blocks:
            exec(code.replace("photo.jpg", path.as_posix()), names)
            yield dict(names)


def draw_selection(photo, names):
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    patch, *panels = figure.subplots(1, 1 + len(ROUNDS_SHOWN), sharex=True, sharey=True)
    patch.imshow(photo)
    patch.set_title("Around the pixel")
    rows, columns = names["neighbours"].T
    row, column = names["problem"].pixels[names["node"]]
    for panel, number in zip(panels, ROUNDS_SHOWN, strict=True):
        chosen, weights = names["rounds"][number - 1]
        for method, (name, colour) in enumerate(METHOD_COLOURS.items()):
            ours = chosen == method
            areas = 14 * np.sqrt(weights[ours])
            panel.scatter(columns[ours], rows[ours], areas, colour, linewidths=0, label=name)
        panel.set_title(f"Round {number}")
    for panel in (patch, *panels):
        panel.plot(column, row, "x", color="white" if panel is patch else "black")
        panel.set(xticks=[], yticks=[], aspect="equal")
    patch.set(xlim=(columns.min() - 1, columns.max() + 1), ylim=(rows.max() + 1, rows.min() - 1))
    legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([40])
    return figure


def draw_fifth_order(photo, before, after):
    pictures = {
        "Photo": photo,
        "Shading, from four orders": to_srgb(before.shading.clip(0, 1)),
        "With the fifth": to_srgb(after.shading.clip(0, 1)),
    }
    figure = Figure(figsize=(8, 2.1), layout="constrained")
    for panel, (title, picture) in zip(figure.subplots(1, len(pictures)), pictures.items(), strict=True):
        panel.imshow(picture)
        panel.set_title(title)
        panel.set_axis_off()
    return figure


def draw_solvers(names):
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    for solver in names["solvers"]:
        points = [(seconds, error) for name, seconds, error in names["study"] if name == solver]
        axes.semilogy(*zip(*points, strict=True), "o-", label=solver)
    axes.set_title(f"{SIZE[0]}x{SIZE[1]} pixels, on {cpu_name()}")
    axes.set(xlabel="Seconds", ylabel="RMS error of the shading", xlim=0)
    axes.legend(frameon=False)
    return figure


def cpu_name():
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return found[1] if found else platform.processor()


def main():
    photo = Image.fromarray(load_sample_image("china.jpg")).resize(SIZE, Image.Resampling.LANCZOS)
    _, selection, fifth_order, solvers = run_page(photo)
    four_orders = selection["problem"].layers(selection["shading"])
    FOLDER.mkdir(exist_ok=True)
    draw_selection(photo, selection).savefig(FOLDER / "selection.png")
    draw_fifth_order(photo, four_orders, fifth_order["with_far_pairs"]).savefig(FOLDER / "fifth-order.jpg")
    draw_solvers(solvers).savefig(FOLDER / "solvers.png")


if __name__ == "__main__":
    main()
