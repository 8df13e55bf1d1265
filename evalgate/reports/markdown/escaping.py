"""Keeps other people's text as text in GitHub's Markdown."""

import re
from collections.abc import Callable

from evalgate.text.phrases import clip, one_line
from evalgate.text.printable import printable

LONGEST = 1500
BREAK = "\u200b"
"""A space of no width. GitHub finds mentions and references after rendering, so escapes do not stop it."""

# Entities, unlike backslashes, mean the same in a paragraph, a table cell and a block of HTML.
ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    "\\": "&bsol;",
    "`": "&grave;",
    "*": "&ast;",
    "_": "&lowbar;",
    "[": "&lsqb;",
    "]": "&rsqb;",
    "|": "&vert;",
    "~": "&#x7e;",
}
SYNTAX = re.compile(r"[&<>\\`*\[\]|~]|(?<![^\W_])_|_(?![^\W_])")
LINKED = re.compile(
    r"@(?=\S)|#(?=\d)|gh-(?=\d)|/(?:issues|pull|discussions)/(?=\d)|:(?=//)|www(?=\.)|(?<!\w):(?=[\w+-]{1,40}:)",
    re.IGNORECASE,
)
OPENS_A_BLOCK = re.compile(r"#|[-+=:]+( |$)|\d+[.)]( |$)")
CODE_SPAN = re.compile(r"(?<!`)`([^`\n]{1,400})`(?!`)")


class Markdown(str):
    """Ready to publish: templates escape every other value."""


def text(value: object) -> Markdown:
    """A phrase on one line, for a paragraph, a heading or a table cell."""
    if isinstance(value, Markdown):
        return value
    parts = CODE_SPAN.split(_line(value))
    joined = "".join(code(part) if index % 2 else _literal(part) for index, part in enumerate(parts))
    return Markdown(BREAK + joined if OPENS_A_BLOCK.match(joined) else joined)


def html(value: object) -> Markdown:
    """The same inside a block of HTML, where Markdown is not read."""
    parts = CODE_SPAN.split(_line(value))
    return Markdown("".join(_tag(part) if index % 2 else _literal(part) for index, part in enumerate(parts)))


def lines(value: object, most: int = 25) -> Markdown:
    """Several lines that stay inside one paragraph, list item or cell."""
    kept = [line for line in clip(str(value), 2 * LONGEST).splitlines() if line.strip()]
    if len(kept) > most:
        kept[most:] = [f"… and {len(kept) - most} more lines"]
    return Markdown("<br>".join(map(text, kept)))


def code(value: object) -> Markdown:
    content = _line(value)
    # A pipe ends a table cell even between backticks.
    if not content or "`" in content or "|" in content:
        return Markdown(_tag(content))
    return Markdown(f"`{_without_comments(content)}`")


def fenced(value: object, language: str = "text") -> Markdown:
    content = _without_comments(printable(str(value)))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", content))])
    return Markdown(f"{fence}{language}\n{content}\n{fence}")


def link(label: object, url: object) -> Markdown:
    """Just the label, unless the address is one that `Links` built."""
    return Markdown(f"[{text(label)}]({url})") if isinstance(url, Markdown) else text(label)


def _line(value: object) -> str:
    return printable(one_line(str(value), LONGEST))


def _literal(plain: str) -> str:
    escaped = SYNTAX.sub(lambda found: ENTITIES[found[0]], LINKED.sub(rf"\g<0>{BREAK}", plain))
    # Two dollar signs can enclose a formula.
    return escaped.replace("$", "<span>$</span>") if escaped.count("$") > 1 else escaped


def _tag(content: str) -> str:
    return f"<code>{_literal(content)}</code>"


def _without_comments(content: str) -> str:
    """The marker of our comment is looked for in the source, where code is not escaped."""
    return content.replace("<!--", f"<!{BREAK}--")


FILTERS: dict[str, Callable[..., Markdown]] = {
    "code": code,
    "fenced": fenced,
    "html": html,
    "lines": lines,
    "link": link,
}
