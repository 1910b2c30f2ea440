"""`help()` on every public name is complete, its examples run, and docs/reference.md is made from it."""

import doctest
import inspect

import pytest

from csfnumba._settings import settings
from docs import reference

PUBLIC = {
    f"{module}.{name}": (name, value)
    for module in reference.MODULES
    for name, value in reference.public_objects(module)
}
EVERY_NAME = pytest.mark.parametrize(("name", "value"), PUBLIC.values(), ids=PUBLIC)


def documented(value, *headings):
    """The names in these sections of the docstring."""
    sections = reference.sections(value)
    entries = [entry for heading in headings for entry in reference.entries(sections.get(heading, ""))]
    assert [entry.names for entry in entries if not entry.description] == [], "These have no description."
    return [name.lstrip("*") for entry in entries for name in entry.names]


def test_the_page_is_current():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.render()
    assert is_current, "Run: python docs/reference.py"


@EVERY_NAME
def test_every_argument_attribute_and_result_is_described(name, value):
    assert reference.sections(value)[""]
    if inspect.isclass(value):
        properties = [member for member, kind in vars(value).items() if inspect.isdatadescriptor(kind)]
        attributes = {*inspect.get_annotations(value), *properties}
        public = {attribute for attribute in attributes if not attribute.startswith("_")}
        assert public <= set(documented(value, "Parameters", "Attributes"))
    else:
        arguments = [parameter.name for parameter in reference.parameters(value)]
        assert sorted(documented(value, "Parameters")) == sorted(arguments)
        returns_nothing = inspect.signature(value).return_annotation in (None, "None")
        assert returns_nothing or documented(value, "Returns")


@EVERY_NAME
def test_the_examples_run_as_they_stand(name, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(examples)
    assert outcome.failed == 0
    is_method = "." in name  # Its class's example may show it.
    assert outcome.attempted > 0 or is_method


def test_the_settings_need_no_docstrings():
    as_under_python_oo = compile(inspect.getsource(settings), settings.__file__, "exec", optimize=2)
    names = {"__name__": settings.__name__, "__package__": settings.__package__}
    exec(as_under_python_oo, names)
    assert names["Settings"](rounds=3).rounds == 3
