"""Sampling the numbered scenes, and rendering their views into a folder. Importing this needs Mitsuba."""

from pathlib import Path

import drjit

from .assets import Assets, read_catalogue
from .scenes.builder import SceneBuilder
from .scenes.close_ups import build_figures, build_objects, build_shadowed_ground, build_table
from .scenes.nature import build_nature
from .scenes.outdoors import build_street, build_yard
from .scenes.rooms import build_room
from .scenes.tracer import trace_views
from .view import View, save_view

SCENE_KINDS = {
    "room": build_room,
    "figure": build_figures,
    "street": build_street,
    "table": build_table,
    "nature": build_nature,
    "object": build_objects,
    "shadow": build_shadowed_ground,
    "yard": build_yard,
}
# Scenes take their kinds from this in turn, so a kind that stands twice is twice as common.
_KIND_CYCLE = (*SCENE_KINDS, "room", "figure", "room", "table", "street", "room")
_SEEDS_PER_SCENE = 20  # The tracer takes one for each viewpoint, and no scene has more.


def render_scene(assets: Assets, shape: tuple[int, int], kind: str, seed: int) -> list[View]:
    """Sample a scene, and trace a view from each of its usable viewpoints.

    Parameters
    ----------
    assets : Assets
    shape : (H, W)
        Of the views.
    kind : str
        A key of `SCENE_KINDS`.
    seed : int
    """
    builder = SceneBuilder(seed, read_catalogue(assets))
    SCENE_KINDS[kind](builder)
    return trace_views(builder.scene, shape, _SEEDS_PER_SCENE * seed)


def save_scene_views(assets: Assets, shape: tuple[int, int], folder: Path, number: int) -> None:
    """Render one scene into a folder, unless it is there already.

    Parameters
    ----------
    assets : Assets
    shape : (H, W)
        Of the views.
    folder : Path
        Gets a file for each view, and then an empty one that marks the scene as done.
    number : int
        Fixes the scene's kind and its seed.
    """
    done = folder / f"{number:05}.done"
    if done.exists():
        return
    drjit.set_thread_count(1)  # Processes share the work. Threads would add up a film in any order.
    kind = _KIND_CYCLE[number % len(_KIND_CYCLE)]
    for view_number, view in enumerate(render_scene(assets, shape, kind, number)):
        save_view(folder, number, view_number, kind, view)
    done.touch()
