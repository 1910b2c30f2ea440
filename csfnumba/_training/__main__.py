"""Fit the confidences and write their coefficients. The defaults made the shipped ones."""

import argparse
import json
from pathlib import Path

from tqdm import tqdm

from .._files import write_atomically
from .._runtime.threads import limited_threads
from .train import make_example, train


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m csfnumba._training", description=__doc__)
    parser.add_argument("output", type=Path, help="to write: csfnumba/_coefficients/pixels.json")
    parser.add_argument("--patches", type=int, default=900)
    parser.add_argument("--steps", type=int, default=3200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    with limited_threads(None):
        examples = [make_example(seed) for seed in tqdm(range(arguments.patches), "rendering", disable=None)]
        steps = train(examples, arguments.steps, arguments.seed)
        *_, (_, model) = tqdm(steps, "fitting", arguments.steps, disable=None)
    layers = (
        f'"{name}": [\n'
        + ",\n".join(json.dumps(row) for row in layer.astype(float).round(4).tolist())
        + "\n]"
        for name, layer in model._asdict().items()
    )
    write_atomically(arguments.output, ("{" + ",\n".join(layers) + "}\n").encode())


if __name__ == "__main__":
    main()
