import argparse
import json
import sys

import pytest

from csfnumba._cli.evaluate import add_parser
from csfnumba._settings import resolve


def run(*words):
    parser = argparse.ArgumentParser()
    add_parser(parser.add_subparsers())
    arguments = parser.parse_args(["evaluate", *map(str, words)])
    return arguments.run(arguments)


def test_a_table_and_no_progress_bar_in_a_pipe(sets, capsys):
    assert run("mit", sets / "mit", "--contact-sheet", sets / "sheet.png") == 0
    output = capsys.readouterr()
    assert output.out.split()[:3] == ["mit", "lmse", "almse"]
    assert output.out.splitlines()[-1].startswith("mean of 2")
    assert output.err == ""
    assert (sets / "sheet.png").exists()


def test_json_is_alone_on_standard_output_while_a_terminal_shows_progress(sets, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run("sintel", sets / "sintel", "--json", "--depth", "--threads", 1) == 0
    output = capsys.readouterr()
    document = json.loads(output.out)
    assert (document["set"], document["depth"], document["threads"]) == ("sintel", True, 1)
    assert "0/2" in output.err


def test_smoothing_and_an_ablation_go_on_top_of_a_settings_file(sets, capsys):
    saved = resolve("default").replace(rounds=2)
    saved.save(sets / "settings.json")
    options = ["--settings", sets / "settings.json", "--smooth", "--ablation", "white-direction", "--json"]
    assert run("iiw", sets / "iiw", *options) == 0
    expected = saved.replace(smoothing=True, direction="white").to_dict()
    assert json.loads(capsys.readouterr().out)["settings"] == json.loads(json.dumps(expected))


def test_a_preset_and_a_settings_file_exclude_each_other(capsys):
    with pytest.raises(SystemExit):
        run("mit", "mit", "--preset", "paper", "--settings", "settings.json")
    assert "not allowed with" in capsys.readouterr().err
