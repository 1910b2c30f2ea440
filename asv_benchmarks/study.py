"""Time against error for each preset and both Retinex baselines on this machine, as a chart and as JSON."""

import argparse
import functools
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
from .benchmarks.measure import timed
from .benchmarks.retinex import color_retinex, cosine_retinex
from .benchmarks.skips import has_preset

RUN = "Retinex, PyAMG"
"""The method whose time is one run."""
BASELINES = {RUN: color_retinex, "Retinex, cosine transform": cosine_retinex}
PACKAGES = ("csfnumba", "numba", "llvmlite", "numpy", "scipy", "scikit-learn", "pyamg")


def reflectance(method, linear, threads):
    """The reflectance of an H x W x 3 `linear` image, by the preset or the baseline named `method`."""
    if method in BASELINES:
        with threadpool_limits(threads):
            return BASELINES[method](linear)
    return csfnumba.decompose(linear, encoding="linear", preset=method, threads=threads).reflectance


def measure(size, count, threads):
    """For each method, the lists "seconds" and "lmse", over `count` renderings of `size`."""
    methods = (*filter(has_preset, PRESETS), *BASELINES)
    figures = {method: {"seconds": [], "lmse": []} for method in methods}
    for seed in range(count):
        rendered = scene(seed, size)
        for method in methods:  # They take turns, so that a slow minute falls on all of them.
            call = functools.partial(reflectance, method, rendered.image, threads)
            if seed == 0:
                call()  # Compiles or loads the kernels.
            estimate, seconds = timed(call)
            figures[method]["seconds"].append(seconds)
            figures[method]["lmse"].append(lmse(rendered.reflectance, estimate))
    return figures


def processor():
    """The CPU's model, and in brackets the name by which LLVM compiles for it."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor()} ({get_host_cpu_name()})"


def draw(study):
    """A Matplotlib figure of error against time, from the dictionary that `main` saves as JSON."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    run = np.median(study["methods"][RUN]["seconds"])
    for method, figures in study["methods"].items():
        seconds = np.median(figures["seconds"])
        error = np.mean(figures["lmse"])
        axes.plot(seconds, error, "C1s" if method in BASELINES else "C0o")
        label = f"{method}\n{seconds:.2g} s\n{seconds / run:.2g} runs"
        axes.annotate(label, (seconds, error), xytext=(7, 0), textcoords="offset points", va="center", size=8)
    axes.set(xscale="log", xlabel="Median seconds", ylabel="Mean LMSE of the reflectance")
    axes.set_title("{scenes} renderings of {size}, {threads} threads, {cpu}".format(**study), fontsize=10)
    axes.margins(0.18)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    return figure


def main(arguments=None):
    """Run the study with the command line's `arguments`, and write its two files."""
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
