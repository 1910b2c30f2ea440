"""The stages of the training. Each network is fitted on what those before it give.

To add one, write a function of the `Run` and list it in STAGES.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from .._networks.encoder.checkpoint import load_encoder
from .._networks.pixels.inputs import GUIDED_INPUTS, UNGUIDED_INPUTS
from .cell_examples import save_cell_example
from .check_shadows import shadow_errors
from .decoder.examples import FrozenNetworks, save_rendered_example
from .decoder.loss import initial_decoder_weights, rendered_gradient
from .decoder.real_loss import mixed_gradient
from .decoder.real_photos import RealPhoto, list_real_photos, save_real_views
from .example_sets import (
    FOR_BEST,
    FOR_CHECK,
    FOR_DECODER,
    FOR_GUIDED,
    HARSH,
    MILD,
    STANDING_OBJECTS,
    WITH_DISTRACTORS,
    Example,
    ExampleSet,
    examples_of,
)
from .losses.hints import hint_gradient, initial_hint_weights
from .losses.pixels import guided_gradient, unguided_gradient
from .losses.scene import initial_scene_weights, scene_gradient
from .losses.shadows import initial_shadow_weights, shadow_gradient
from .pixel_examples import save_pixel_example
from .pixel_network import initial_pixel_weights
from .run import Run, Schedule
from .scene_outputs import SceneCache, save_scene_output

_SCENES = 364
_VIEW_SHAPE = (240, 320)
_PATCHES = MILD._replace(seeds=range(900))  # Only its seeds and its split are used.
_SHADOW_FINE_TUNING = Schedule(steps=1800, batch_size=8, learning_rate=0.003)


def render_views(run: Run) -> None:
    """Trace the 3D scenes that most photos are made from."""
    from .rendering.render_views import save_scene_views  # Only this stage needs Mitsuba.

    run.fill_folder("views", partial(save_scene_views, run.assets, _VIEW_SHAPE), range(run.scaled(_SCENES)))


def fit_unguided(run: Run) -> None:
    """The unguided pixel network, on patches."""
    schedule = Schedule(steps=3200, batch_size=2, learning_rate=0.02)
    start = initial_pixel_weights(units=16, inputs=UNGUIDED_INPUTS, seed=run.seed)
    run.fit("pixels", examples_of([_PATCHES], run.scale), schedule, start, unguided_gradient)


def pretrain_scene(run: Run) -> None:
    """The scene network, on mild photos."""
    examples = examples_of([MILD], run.scale)
    schedule = Schedule(steps=9000, batch_size=8, learning_rate=0.0025, cropped_share=0.88)
    folder = cache_cell_examples(run, examples)
    start = initial_scene_weights(folder, examples[0].seed)
    run.fit("draft", examples, schedule, start, partial(scene_gradient, folder))


def fit_scene(run: Run) -> None:
    """The scene network, fine-tuned on harsh photos."""
    examples = examples_of([HARSH], run.scale)
    schedule = Schedule(steps=4000, batch_size=8, learning_rate=0.0018, cropped_share=0.6)
    folder = cache_cell_examples(run, examples)
    # The auxiliary layers were not saved, and start anew.
    start = initial_scene_weights(folder, examples[0].seed) | run.weights("scene", draft="draft")
    run.fit("scene", examples, schedule, start, partial(scene_gradient, folder))


def pretrain_shadow_gain(run: Run) -> None:
    """The shadow network, on cast shadows and flat subjects together."""
    examples = examples_of([HARSH, WITH_DISTRACTORS], run.scale)
    schedule = Schedule(steps=7000, batch_size=8, learning_rate=0.004)
    cache = cache_scene_outputs(run, examples)
    start = initial_shadow_weights(cache, examples[0].seed)
    run.fit("gain", examples, schedule, start, partial(shadow_gradient, cache))


def fit_shadows(run: Run) -> None:
    """The shadow network, fine-tuned for cast shadows."""
    examples = [
        each for each in examples_of([WITH_DISTRACTORS, STANDING_OBJECTS], run.scale) if not each.is_flat
    ]
    gradient_of = partial(shadow_gradient, cache_scene_outputs(run, examples))
    run.fit("shadows", examples, _SHADOW_FINE_TUNING, run.weights("shadows", draft="gain"), gradient_of)


def fit_flat(run: Run) -> None:
    """The shadow network, fine-tuned for flat subjects."""
    examples = [each for each in examples_of([HARSH, WITH_DISTRACTORS], run.scale) if each.is_flat]
    gradient_of = partial(shadow_gradient, cache_scene_outputs(run, examples))
    run.fit("flat", examples, _SHADOW_FINE_TUNING, run.weights("flat", draft="gain"), gradient_of)


def fit_guided(run: Run) -> None:
    """The guided pixel network."""
    examples = examples_of([FOR_GUIDED], run.scale)
    schedule = Schedule(steps=900, batch_size=4, learning_rate=0.02)
    networks = {name: run.weights(name) for name in ("pixels", "scene", "flat")}
    folder = run.fill_folder("guided", partial(save_pixel_example, run.sources(), networks), _seeds(examples))
    start = initial_pixel_weights(units=8, inputs=GUIDED_INPUTS, seed=run.seed)
    run.fit("guided", examples, schedule, start, partial(guided_gradient, folder))


def fit_hints(run: Run) -> None:
    """The hints network."""
    examples = examples_of([HARSH, WITH_DISTRACTORS], run.scale)
    schedule = Schedule(steps=4000, batch_size=8, learning_rate=0.005)
    cache = cache_scene_outputs(run, examples)
    start = initial_hint_weights(cache, examples[0].seed)
    run.fit("hints", examples, schedule, start, partial(hint_gradient, cache))


def pretrain_decoder(run: Run) -> None:
    """The decoder of the preset "best", on renderings. It starts from the scene network's layers."""
    examples = _decoder_examples(run, FOR_DECODER)
    schedule = Schedule(steps=1800, batch_size=8, learning_rate=0.002, cropped_share=0.95)
    folder = _cache_encoded(run, examples, [])
    start = initial_decoder_weights(folder, examples[0].seed, run.weights("scene"))
    run.fit("decoder", examples, schedule, start, partial(rendered_gradient, folder))


def fit_best(run: Run) -> None:
    """The decoder, fine-tuned on renderings and on real photos together."""
    photos = list_real_photos(run.photos)
    photos = photos[: run.scaled(len(photos))]
    examples = _decoder_examples(run, FOR_BEST)
    schedule = Schedule(steps=2200, batch_size=8, learning_rate=0.002, cropped_share=0.6)
    folder = _cache_encoded(run, examples, photos)
    teacher = run.weights("best", draft="decoder")
    # Twice in each epoch, or the renderings would outweigh them five to one.
    photos += [photo for photo in photos if not photo.is_validation]
    run.fit("best", [*examples, *photos], schedule, teacher, partial(mixed_gradient, folder, teacher))


def _decoder_examples(run: Run, sets: Sequence[ExampleSet]) -> list[Example]:
    return [example for each in sets for example in examples_of([each], run.scale)]


def _cache_encoded(run: Run, examples: Sequence[Example], photos: Sequence[RealPhoto]) -> Path:
    """Prepare those examples of the decoder that are not there yet. Returns their folder."""
    load_encoder()  # Any download, or its failure, comes once and first.
    frozen = FrozenNetworks(pixels=run.weights("pixels"), scene=run.weights("scene"))
    run.fill_folder("encoded", partial(save_rendered_example, run.sources(), frozen), _seeds(examples))
    files = {photo.seed: photo for photo in photos}
    return run.fill_folder("encoded", partial(save_real_views, run.sources(), frozen, files), list(files))


def check_shadow_removal(run: Run) -> None:
    """Print what `remove_shadows`, with the shipped weights, does to validation examples."""
    errors = run.pool.map(partial(shadow_errors, run.sources()), examples_of([FOR_CHECK], run.scale))
    columns = {"Harm": [each.harm for each in errors], "Error ratio": [each.error_ratio for each in errors]}
    for name, column in columns.items():
        values = [value for value in column if value is not None]
        if values:
            tqdm.write(f"{name} on {len(values)} validation examples: {np.mean(values):.4f}")


STAGES: dict[str, Callable[[Run], None]] = {
    "views": render_views,
    "pixels": fit_unguided,
    "draft": pretrain_scene,
    "scene": fit_scene,
    "gain": pretrain_shadow_gain,
    "shadows": fit_shadows,
    "flat": fit_flat,
    "guided": fit_guided,
    "hints": fit_hints,
    "decoder": pretrain_decoder,
    "best": fit_best,
    "check": check_shadow_removal,
}
"""In the order in which they run. A stage that fits a network saves it under its own name."""
DEFAULT_STAGES = [name for name in STAGES if name != "check"]


def cache_cell_examples(run: Run, examples: Sequence[Example]) -> Path:
    """Prepare those `examples` that are not there yet. Returns the folder, for `load_cell_example`."""
    save = partial(save_cell_example, run.sources(), run.weights("pixels"))
    return run.fill_folder("cell-examples", save, _seeds(examples))


def cache_scene_outputs(run: Run, examples: Sequence[Example]) -> SceneCache:
    """`cache_cell_examples`, and what the scene network finds in them. Other weights get another folder."""
    folder = cache_cell_examples(run, examples)
    weights = run.weights("scene")
    checksum = zlib.crc32(b"".join(matrix.tobytes() for matrix in weights.values()))
    save = partial(save_scene_output, folder, weights)
    return SceneCache(folder, run.fill_folder(f"scene-outputs-{checksum:08x}", save, _seeds(examples)))


def _seeds(examples: Sequence[Example]) -> list[int]:
    return [example.seed for example in examples]
