"""`csfnumba evaluate`: score the library on a data set."""

from __future__ import annotations

import argparse
from pathlib import Path

from tqdm import tqdm

from .._api.encoder import prepare_encoder
from ..evaluation import evaluate
from ..evaluation._ablations import ABLATIONS
from ..evaluation._sets import SETS
from .messages import announce_download
from .options import add_method_options, chosen_settings


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "evaluate",
        help="score the method on a data set",
        description="Decompose every case of a data set and print the scores.",
    )
    parser.add_argument("set", choices=SETS, metavar="SET", help=", ".join(SETS))
    parser.add_argument("folder", type=Path, metavar="DIR", help="the set's own folder, such as data/mit")
    parser.add_argument("--json", action="store_true", help="print JSON, with settings, versions and times")
    add_method_options(parser)
    parser.add_argument(
        "--ablation", choices=ABLATIONS, metavar="NAME", help=f"take a part away: {', '.join(ABLATIONS)}"
    )
    parser.add_argument("--depth", action="store_true", help="use the depth maps too (sintel)")
    parser.add_argument("--contact-sheet", type=Path, metavar="FILE", help="write thumbnails to this PNG")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    settings = chosen_settings(arguments)
    SETS[arguments.set].find(arguments.folder)  # A wrong folder is named before anything is downloaded.
    prepare_encoder(settings, announce_download)
    with tqdm(desc=arguments.set, unit="case", disable=None, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            if done:
                bar.update()
            else:
                bar.reset(total)

        report = evaluate(
            arguments.set,
            arguments.folder,
            preset=settings,
            ablation=arguments.ablation,
            depth=arguments.depth,
            threads=arguments.threads,
            progress=advance,
            contact_sheet=arguments.contact_sheet,
        )
    print(report.to_json() if arguments.json else report.to_table())
    return 0
