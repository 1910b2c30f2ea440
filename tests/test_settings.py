import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from csfnumba import Settings


def write(folder, encoding="utf-8", **document):
    path = folder / "settings.json"
    path.write_text(json.dumps({"format": "csfnumba-settings", "version": 1, **document}), encoding)
    return path


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        *map(Settings.preset, ("best", "flat", "paper", "paper-fast")),
        Settings(direction=np.ones(3), rounds=np.int8(4)),
    ],
)
def test_settings_survive_their_file(settings, tmp_path):
    settings.save(tmp_path / "s.json")
    assert Settings.load(tmp_path / "s.json") == settings
    assert hash(Settings.load(tmp_path / "s.json")) == hash(settings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_short_file_starts_from_its_preset(tmp_path, encoding):
    path = write(tmp_path, encoding, preset="paper", settings={"rounds": 3})
    assert Settings.load(path) == Settings.preset("paper").replace(rounds=3)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"settings": {"rouds": 3}}, "Did you mean 'rounds'"),
        ({"setings": {}}, "Did you mean 'settings'"),
        ({"settings": {"rounds": "3"}}, "rounds must be a whole number"),
        ({"settings": [1]}, "must be an object"),
        ({"version": 4}, "upgrade"),
        ({"format": "other"}, "not a settings file"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, document, cause):
    with pytest.raises(ValueError, match=f"settings.json.*{cause}"):
        Settings.load(write(tmp_path, **document))


@pytest.mark.parametrize(
    ("text", "cause"), [("", "not valid JSON"), ('{"version": 1, "version": 1}', "twice")]
)
def test_broken_json_is_refused(tmp_path, text, cause):
    (tmp_path / "s.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Settings.load(tmp_path / "s.json")


@pytest.mark.parametrize("name", Settings().to_dict())
@pytest.mark.parametrize("value", [float("nan"), -70, "nonsense", [], (1, 2)])
def test_every_field_is_checked(name, value):
    with pytest.raises(ValueError, match=name):
        Settings().replace(**{name: value})


@pytest.mark.parametrize(
    ("preset", "change", "cure"),
    [
        ("best", {"scene": False}, "scene=True"),
        ("paper", {"encoder": True}, "scene=True"),
        ("best", {"flat": True}, "flat=False"),
        ("flat", {"encoder": True}, "the preset 'flat' as it is"),
    ],
)
def test_the_encoder_needs_the_scene_level_and_excludes_flat(preset, change, cure):
    with pytest.raises(ValueError, match=f"encoder.*{cure}"):
        Settings.preset(preset).replace(**change)


def test_settings_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Settings().rounds = 5


def test_the_paper_preset_has_the_papers_stages_and_constants():
    expected = {
        **{"direction": "entropy", "bias": "clusters", "pairs": "window", "confidence": "noisy-or"},
        **{"weights": "admm", "embedding": "full", "working_pixels": None, "histogram_bin": 0.03},
        **{"clustering_edge_half": 0.1, "colour_variance_half": 0.2, "shadow_edge_half": 0.01},
        **{"colour_distance_half": 0.08, "brightness_edge_half": 0.1, "normal_change_half": 0.2},
        **{"lasso": 1, "ridge": 2, "ridge_step": 0.2, "min_density": 1 / 3},
    }
    assert expected.items() <= Settings.preset("paper").to_dict().items()


@pytest.mark.parametrize("path", sorted((Path(__file__).parent / "stored").glob("settings-*.json")))
def test_every_released_version_of_the_file_opens_whole(path):
    loaded = json.loads(json.dumps(Settings.load(path).to_dict()))
    assert json.loads(path.read_text())["settings"].items() <= loaded.items()


@pytest.mark.parametrize(("version", "encoder"), [(1, False), (2, False), (3, True)])
def test_only_a_file_that_asks_for_the_encoder_gets_it(version, encoder, tmp_path):
    loaded = Settings.load(Path(__file__).parent / f"stored/settings-version-{version}.json")
    assert loaded.encoder == encoder
    loaded.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 3
    assert Settings.load(tmp_path / "again.json") == loaded


def test_a_file_saved_before_the_scene_level_keeps_its_computation(tmp_path):
    fields = json.loads((Path(__file__).parent / "stored/settings-version-1.json").read_text())["settings"]
    for settings in (Settings(scene=False), Settings.preset("paper")):
        saved = {name: getattr(settings, name) for name in fields}
        assert Settings.load(write(tmp_path, version=1, settings=saved)) == settings
    assert Settings.load(write(tmp_path, version=1, settings={"rounds": 3})) == Settings(rounds=3)
