"""Time against error for each preset and both Retinex baselines on this machine, as a chart and as JSON."""

import argparse
import json
import platform
from importlib.metadata import version
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_name
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import csfnumba
from csfnumba._runtime.machine import usable_cores
from csfnumba._settings import PRESETS
from csfnumba.evaluation import lmse

from .benchmarks.inputs import scene
from .benchmarks.measure import seconds
from .benchmarks.retinex import color_retinex, cosine_retinex

BASELINES = {"Retinex, PyAMG": color_retinex, "Retinex, cosine transform": cosine_retinex}
PACKAGES = ("csfnumba", "numba", "llvmlite", "numpy", "scipy", "scikit-learn", "pyamg")


def reflectance(method, linear, threads):
    if method in BASELINES:
        with threadpool_limits(threads):
            return BASELINES[method](linear)
    return csfnumba.decompose(linear, encoding="linear", preset=method, threads=threads).reflectance


def measure(size, count, threads):
    """The methods take turns on each scene, so that a slow minute falls on all of them."""
    scenes = [scene(seed, size) for seed in range(count)]
    found = {method: {"seconds": [], "lmse": []} for method in (*PRESETS, *BASELINES)}
    for rendered in scenes:
        for method, figures in found.items():
            results = []

            def call(method=method, linear=rendered.image, results=results):
                results.append(reflectance(method, linear, threads))

            if rendered is scenes[0]:
                call()  # Compiles or loads the kernels.
            figures["seconds"].append(seconds(call))
            figures["lmse"].append(lmse(rendered.reflectance, results[-1]))
    return found


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor()} ({get_host_cpu_name()})"


def draw(study):
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for method, figures in study["methods"].items():
        point = np.median(figures["seconds"]), np.mean(figures["lmse"])
        axes.plot(*point, "s" if method in BASELINES else "o", color="C1" if method in BASELINES else "C0")
        axes.annotate(method, point, xytext=(7, -3), textcoords="offset points")
    axes.set(xscale="log", xlabel="Median seconds", ylabel="Mean LMSE of the reflectance")
    axes.set_title("{scenes} renderings of {size}, {threads} threads, {cpu}".format(**study), fontsize=10)
    axes.margins(0.15)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m asv_benchmarks.study", description=__doc__)
    parser.add_argument("folder", type=Path, help="for study.png and study.json")
    sizes = ("160x120", "320x240", "640x480", "1024x768")
    parser.add_argument("--size", choices=sizes, default="640x480", help="%(default)s")
    parser.add_argument("--scenes", type=int, default=5, help="%(default)s")
    parser.add_argument("--threads", type=int, default=min(2, usable_cores()), help="%(default)s")
    options = parser.parse_args(arguments)
    if min(options.scenes, options.threads) < 1:
        parser.error("--scenes and --threads must be at least 1")
    options.folder.mkdir(parents=True, exist_ok=True)
    study = {
        "format": "csfnumba-study",
        "version": 1,
        "cpu": processor(),
        "cores": usable_cores(),
        "system": platform.platform(),
        "versions": {"python": platform.python_version(), **{name: version(name) for name in PACKAGES}},
        "size": options.size,
        "scenes": options.scenes,
        "threads": options.threads,
        "methods": measure(options.size, options.scenes, options.threads),
    }
    (options.folder / "study.json").write_text(json.dumps(study, indent=2) + "\n")
    draw(study).savefig(options.folder / "study.png", dpi=110)


if __name__ == "__main__":
    main()
