"""Makes other people's text safe for a terminal and for the runner's log."""

import re

CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# The runner obeys `::command` at the start of a line and `##[command]` anywhere in it.
COMMAND = re.compile(r"^([^\S\n]*:)(:)|(#)(#\[)", re.MULTILINE)


def printable(text: str) -> str:
    """No escape sequences and no workflow commands; line breaks and tabs stay."""
    plain = CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text.replace("\r\n", "\n"))
    return COMMAND.sub(lambda found: " ".join(filter(None, found.groups())), plain)
