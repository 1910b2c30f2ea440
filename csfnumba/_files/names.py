"""File names as text that is safe to show."""

import re

# Control codes, line breaks, marks that reverse the text around them, and bytes that were not valid text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """With an escape such as ``\\x1b`` for each character that a terminal would obey and not show."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
