import re
from pathlib import Path

from csfnumba import _method


def test_the_index_of_the_equations_names_real_functions():
    listed = re.findall(r"(\w+/\w+\.py): (\w+)", _method.__doc__)
    assert len(listed) > 15
    for file, name in listed:
        assert f"\ndef {name}(" in (Path(_method.__file__).parent / file).read_text(encoding="utf-8")
