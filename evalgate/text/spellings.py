"""The ways in which a secret is written, and the parts of it that are secret at all."""

import base64
import html
import json
import re
from collections.abc import Callable, Iterator
from urllib.parse import quote, quote_plus, unquote

from evalgate.text.fragments import WINDOW

URL = re.compile(r"[a-z][a-z0-9+.-]*://(?:(?P<user>[^/\s]*)@)?(?P<host>[^/?#\s]*)(?P<rest>\S*)")
PLACE = re.compile(r"(?:/[a-z]{3,}|\.{1,2}|~)(?:/[\w.@-]+)+|arn:aws[\w-]*:\S+")
PEM_LABEL = re.compile(r"-----(?:BEGIN|END) [A-Z0-9 ]+-----")
WORD = r"(?:[A-Za-z][a-z]{0,14}\d?|\d{1,5})"
PLAIN = re.compile(rf"(?:{WORD}(?:[-_]{WORD}){{0,2}})?")


def spellings(secret: str) -> dict[str, str]:
    """By names that are stored with masked results, and so must keep their meaning."""
    data = secret.encode(errors="replace")
    in_json = json.dumps(secret, ensure_ascii=False)[1:-1]
    found = {
        "plain": secret,
        "one-line": " ".join(secret.split()),
        "lower": secret.lower(),
        "upper": secret.upper(),
        "json": in_json,
        "json-ascii": json.dumps(secret)[1:-1],
        "json-slashes": in_json.replace("/", "\\/"),
        "json-twice": json.dumps(in_json, ensure_ascii=False)[1:-1],
        "repr": repr(secret)[1:-1],
        "repr-quoted": repr(f'"{secret}')[2:-1],
        "repr-bytes": repr(data)[2:-1],
        "html": html.escape(secret),
        "url": quote(data, safe=""),
        "url-path": quote(data),
        "url-form": quote_plus(data),
        "url-twice": quote(quote(data, safe="")),
    }
    # OAuth's Basic authentication quotes the secret first.
    for name, content in (("base64", data), ("url-base64", quote_plus(data).encode())):
        for before in range(3):
            encoded = base64.b64encode(bytes(before) + content).decode().rstrip("=")
            # What stands before the secret has a share in the first characters.
            found[f"{name}-{before}"] = own = encoded[(0, 2, 3)[before] :]
            found[f"{name}-safe-{before}"] = own.replace("+", "-").replace("/", "_")
    return found


def secret_parts(value: str, is_secret_name: Callable[[str], bool]) -> Iterator[str]:
    """Usually the whole value. But other text also says `https://`, `"type": ` or `/home/runner/`."""
    if url := URL.fullmatch(value):
        yield from _of_url(url)
    elif (document := _json(value)) is not None:
        yield from _of_json(document, is_secret_name, named=False)
    elif not PLACE.fullmatch(value):
        yield from map(str.strip, PEM_LABEL.split(value))


def _of_url(url: re.Match[str]) -> Iterator[str]:
    if user := url["user"]:
        password = user.partition(":")[2] or user
        start = url.end("user") - len(password)
        yield from (url.string[start : start + max(len(password), WINDOW)], unquote(password))
    for segment in (*re.split(r"[.:]", url["host"]), *re.split(r"[/?#&=.]", url["rest"])):
        if not PLAIN.fullmatch(segment):
            yield from (segment, unquote(segment))
    yield from re.findall(r"=([^&#]+)", url["rest"])


def _json(value: str) -> object:
    try:
        return json.loads(value) if value.startswith(("{", "[")) else None
    except (ValueError, RecursionError):
        return None


def _of_json(value: object, is_secret_name: Callable[[str], bool], *, named: bool) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _of_json(key, is_secret_name, named=False)
            yield from _of_json(item, is_secret_name, named=is_secret_name(key))
    elif isinstance(value, list):
        for item in value:
            yield from _of_json(item, is_secret_name, named=True)
    elif named or not _is_plain(str(value)):
        yield from secret_parts(str(value), is_secret_name)


def _is_plain(text: str) -> bool:
    words = re.split(r"[.@ ]", text)
    return all(
        PLAIN.fullmatch(word) or re.fullmatch(r"[a-z]{1,12}(_[a-z0-9]{1,12})+", word) for word in words
    )
