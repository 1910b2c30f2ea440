"""Write docs/reference.md from the numpydoc docstrings of the public names: python docs/reference.py"""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

MODULES = ["csfnumba", "csfnumba.engine", "csfnumba.evaluation"]
PAGE = Path(__file__).with_suffix(".md")

_INTRODUCTION = """<!-- fmt:off -->
# Reference

Every public name, as `help()` shows it. `python docs/reference.py` writes this page from the docstrings."""
_TABLES = ("Parameters", "Attributes", "Returns", "Raises", "Warns")  # The sections that list entries.
_WIDTH = 110
_ONLY_RETURNED = {"csfnumba.engine": "prepare"}  # Its result has public methods, but no public class.


class Entry(NamedTuple):
    """One parameter, attribute, result or exception."""

    names: list[str]
    type: str
    description: str


def public_objects(module_name: str) -> Iterator[tuple[str, Any]]:
    """Each name in the module's `__all__` with its object, functions first. A class's methods follow it."""
    module = importlib.import_module(module_name)
    objects = {name: getattr(module, name) for name in module.__all__}
    if module_name in _ONLY_RETURNED:
        returned = inspect.signature(objects[_ONLY_RETURNED[module_name]]).return_annotation
        objects[returned.__name__] = returned
    for name in sorted(objects, key=lambda name: (name[0].isupper(), name)):
        value = objects[name]
        yield name, value
        if inspect.isclass(value):
            for member in vars(value):
                if not member.startswith("_") and inspect.isroutine(getattr(value, member)):
                    yield f"{name}.{member}", getattr(value, member)


def sections(value: Any) -> dict[str, str]:
    """The parts of an object's docstring, by heading. What stands before the first is under ""."""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return {"": summary} | dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section: str) -> list[Entry]:
    """Those of a section such as Parameters: each a line ``names : type`` and the indented lines under it."""
    found = []
    for head, body in re.findall(r"^(\S.*)\n?((?:(?: .*)?\n?)*)", section, re.MULTILINE):
        names, _, type_ = head.partition(" : ")
        found.append(Entry(names.split(", "), type_, " ".join(body.split())))
    return found


def parameters(function: Any) -> list[inspect.Parameter]:
    """Those that a caller passes, without their annotations."""
    declared = inspect.signature(function).parameters.values()
    return [each.replace(annotation=each.empty) for each in declared if each.name not in ("self", "cls")]


def render() -> str:
    """The whole page."""
    contents = ["| Name | Purpose |", "|---|---|"]
    blocks = []
    for module in MODULES:
        blocks.append(f"## {module}")
        for name, value in public_objects(module):
            blocks.extend(_describe(name, value))
            if name in importlib.import_module(module).__all__:
                purpose = _markdown(sections(value)[""].splitlines()[0]).replace(" [1]", "")
                contents.append(f"| [`{module}.{name}`](#{name.lower()}) | {purpose} |")
    return "\n\n".join([_INTRODUCTION, "\n".join(contents), *blocks]) + "\n"


def _describe(name: str, value: Any) -> Iterator[str]:
    """The Markdown blocks for one object."""
    yield f"#### {name}" if "." in name else f"### {name}"
    if inspect.isroutine(value):
        call = f"{name}{inspect.Signature(parameters(value))}"
        yield f"```text\n{textwrap.fill(call, _WIDTH, subsequent_indent='    ')}\n```"
    for heading, text in sections(value).items():
        if heading in _TABLES:
            yield _table(heading, entries(text))
            continue
        if heading:
            yield f"**{heading}**"
        for paragraph in text.strip().split("\n\n"):
            if paragraph.startswith(">>>"):
                yield f"```pycon\n{paragraph}\n```"
            elif heading == "See Also":
                yield _markdown(re.sub(r"^(\S+) : ", r"- `\1`: ", paragraph, flags=re.MULTILINE))
            else:
                yield _markdown(paragraph)


def _table(heading: str, rows: list[Entry]) -> str:
    typed = any(row.type for row in rows)
    columns = [heading, "Type", "Description"] if typed else [heading, "Description"]
    lines = ["| " + " | ".join(columns) + " |", "|---" * len(columns) + "|"]
    for row in rows:
        names = ", ".join(f"`{name}`" for name in row.names)
        cells = [names, row.type, row.description] if typed else [names, row.description]
        lines.append("| " + " | ".join(_markdown(cell).replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


def _markdown(text: str) -> str:
    """From the little reStructuredText that the docstrings use: literals and numbered references."""
    text = re.sub(r"^\.\. (\[\d+\])", r"- \1", text, flags=re.MULTILINE)
    return re.sub(r"(\[\d+\])_", r"\1", text).replace("``", "`")


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8", newline="\n")
