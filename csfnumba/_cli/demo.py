"""`csfnumba demo`: decompose the two photos that scikit-learn ships."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .._api.decompose import decompose
from .._display import stamped_png
from .._files import printable, write_atomically


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "demo",
        help="try it on two sample photos",
        description="Write the layers of scikit-learn's two sample photos, and one side-by-side picture.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default="csfnumba-demo", metavar="DIR", help="default: %(default)s"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from sklearn.datasets import load_sample_images

    arguments.output.mkdir(parents=True, exist_ok=True)
    samples = load_sample_images()
    rows = []
    for name, photo in zip(samples.filenames, samples.images, strict=True):
        result = decompose(photo)
        for path in result.save(arguments.output, Path(name).stem):
            print(printable(str(path)))
        rows.append(np.asarray(result.plot()))
    overview = arguments.output / "side-by-side.png"
    write_atomically(overview, stamped_png(np.vstack(rows)))
    print(printable(str(overview)))
    return 0
