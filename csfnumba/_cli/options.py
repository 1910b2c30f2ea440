"""The options that choose the method, shared by every command that runs it."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

from .._settings import Settings

# Options that are stored under the name of a setting, and only if they are given.
_OVERRIDES = ("smoothing", "working_pixels", "direction", "wrap")


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `chosen_settings` reads, and --threads."""
    group = parser.add_argument_group("method")
    origin = group.add_mutually_exclusive_group()
    origin.add_argument(
        "--preset",
        metavar="NAME",
        help="default, best (downloads an encoder), flat (pages and textures), paper or paper-fast",
    )
    origin.add_argument("--settings", type=Path, metavar="FILE", help="a saved settings file")
    override = functools.partial(group.add_argument, default=argparse.SUPPRESS)
    override("--smooth", dest="smoothing", action="store_true", help="flatten faint texture")
    override("--wrap", action="store_true", help="each photo tiles: its opposite edges meet")
    override(
        "--working-pixels",
        type=_count_or_off,
        metavar="N|off",
        help="solve at no more than N pixels, or at full size",
    )
    override(
        "--direction",
        type=numbers(3),
        metavar="R,G,B",
        help="the brightening direction, instead of an estimate",
    )
    group.add_argument("--threads", type=count, metavar="N", help="for each photo (default: the free cores)")


def chosen_settings(arguments: argparse.Namespace) -> Settings:
    """The preset or the settings file, with the options that go on top of it."""
    if arguments.settings:
        settings = Settings.load(arguments.settings)
    else:
        settings = Settings.preset(arguments.preset or "default")
    return settings.replace(**{name: getattr(arguments, name) for name in _OVERRIDES if name in arguments})


def count(text: str) -> int:
    """An argparse type: a whole number from 1 up."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1 up, not {text!r}")
    return int(text)


def numbers(length: int) -> Callable[[str], tuple[float, ...]]:
    """An argparse type: `length` numbers with commas between them."""

    def parse(text: str) -> tuple[float, ...]:
        try:
            values = tuple(map(float, text.split(",")))
        except ValueError:
            values = ()
        if len(values) != length:
            raise argparse.ArgumentTypeError(f"give {length} numbers with commas between them, not {text!r}")
        return values

    return parse


def absolute_path(text: str) -> Path:
    """An argparse type: a path that workers will read, each from its own working folder."""
    return Path(text).absolute()


def _count_or_off(text: str) -> int | None:
    return None if text == "off" else count(text)
