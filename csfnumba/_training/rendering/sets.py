"""Rendering the training set into a folder, one file for each set that was built."""

import functools
from pathlib import Path

import drjit

from .catalogue import Catalogue
from .places import cast_shadows, lay_table, lay_yard, show_objects
from .rooms import furnish_room
from .view import save_views

BUILDERS = {
    "room": furnish_room,
    "yard": lay_yard,
    "table": lay_table,
    "shadow": cast_shadows,
    "object": show_objects,
}
_ROTA = ("room", "shadow", "object", "room", "table", "room", "yard", "room", "shadow", "table", "room")

_catalogue = functools.cache(Catalogue)


def render_set(assets: Path, shape: tuple[int, int], folder: Path, number: int) -> Path:
    """The file of one set, which depends on `number` alone. A file that is there is kept."""
    kind = _ROTA[number % len(_ROTA)]
    path = folder / f"{number:05}-{kind}.npz"
    if not path.exists():
        drjit.set_thread_count(1)  # Processes share the work. Threads would add up a film in any order.
        save_views(path, BUILDERS[kind](number, _catalogue(assets)).render(shape, 10 * number))
    return path
