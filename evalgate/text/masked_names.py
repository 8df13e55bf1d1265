"""A masked name ends in a tag, so that two names stay different and each can be recognised again."""

import re

from evalgate.model.base import digest


def tag_of(name: str) -> str:
    """The same for a name and for its masked form, whichever secret masked it."""
    return split_tag(name)[1] or f" ~{digest(name)[:8]}"


def split_tag(name: str) -> tuple[str, str]:
    stem, tag = name[:-10], name[-10:]
    return (stem, tag) if re.fullmatch(r" ~[0-9a-f]{8}", tag) and "***" in stem else (name, "")
