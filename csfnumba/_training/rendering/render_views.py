"""Rendering the training's views into a folder."""

from pathlib import Path

import drjit

from .assets import Assets, read_catalogue
from .outdoors import grow_nature, lay_street, lay_yard
from .places import cast_shadows, lay_table, pose_figures, show_objects
from .rooms import furnish_room
from .view import View, save_view

BUILDERS = {
    "room": furnish_room,
    "figure": pose_figures,
    "street": lay_street,
    "table": lay_table,
    "nature": grow_nature,
    "object": show_objects,
    "shadow": cast_shadows,
    "yard": lay_yard,
}
_ROTA = (*BUILDERS, "room", "figure", "room", "table", "street", "room")


def render_scene(assets: Assets, shape: tuple[int, int], kind: str, seed: int) -> list[View]:
    return BUILDERS[kind](seed, read_catalogue(assets)).render(shape, 20 * seed)


def save_scene_views(assets: Assets, shape: tuple[int, int], folder: Path, number: int) -> None:
    """The views of one set, which depend on `number` alone. A set that is there is kept."""
    kind, done = _ROTA[number % len(_ROTA)], folder / f"{number:05}.done"
    if done.exists():
        return
    drjit.set_thread_count(1)  # Processes share the work. Threads would add up a film in any order.
    for shot, view in enumerate(render_scene(assets, shape, kind, number)):
        save_view(folder / f"{number:05}-{shot}-{kind}.npz", view)
    done.touch()
