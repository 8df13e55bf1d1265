"""Puts Git LFS objects in place of their pointers, with no need of the `git-lfs` program."""

import hashlib
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from evalgate.git import git

POINTER = re.compile(rb"version https://git-lfs\S+\n(?:ext-.*\n)*oid sha256:([0-9a-f]{64})\nsize (\d+)\n")
LONGEST_POINTER = 1024
MEDIA_TYPE = "application/vnd.git-lfs+json"
WAIT_SECONDS = 60


class Pointer(NamedTuple):
    oid: str
    size: int


def restore_objects(checkout: Path, copy: Path, origin: str | None, headers: Mapping[str, str]) -> list[str]:
    """Returns the files that could not be had. What the user did not pull stays a pointer on both sides."""
    listed = git(copy, "ls-files", "-z", "--", ":(attr:filter=lfs)").split("\0")
    pointers = {name: pointer for name in listed if name and (pointer := _pointer(copy / name))}
    if not pointers:
        return []
    store = checkout / git(checkout, "rev-parse", "--git-common-dir") / "lfs" / "objects"
    unpulled = {name for name in pointers if _pointer(checkout / name)}
    uses_none = bool(unpulled) and all(
        name in unpulled or not (checkout / name).exists() for name in pointers
    )
    missing = []
    for name, pointer in pointers.items():
        if uses_none or name in unpulled:
            continue
        places = (store / pointer.oid[:2] / pointer.oid[2:4] / pointer.oid, checkout / name)
        if found := next((place for place in places if _holds(place, pointer)), None):
            shutil.copyfile(found, copy / name)
        elif not _download(_endpoint(origin), headers, pointer, copy / name):
            missing.append(name)
    return missing


def _pointer(file: Path) -> Pointer | None:
    if file.is_symlink() or not file.is_file() or file.stat().st_size > LONGEST_POINTER:
        return None
    found = POINTER.match(file.read_bytes())
    return Pointer(found[1].decode(), int(found[2])) if found else None


def _holds(file: Path, pointer: Pointer) -> bool:
    if not file.is_file() or file.stat().st_size != pointer.size:
        return False
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest() == pointer.oid


def _endpoint(origin: str | None) -> str:
    """Never `.lfsconfig`'s: the change could name any host there, and the token would go to it."""
    return f"{(origin or '').rstrip('/').removesuffix('.git')}.git/info/lfs/objects/batch"


def _download(endpoint: str, headers: Mapping[str, str], pointer: Pointer, file: Path) -> bool:
    import requests

    if not endpoint.startswith(("https://", "http://")):
        return False
    asked = {"operation": "download", "transfers": ["basic"], "objects": [pointer._asdict()]}
    try:
        sent = {"Accept": MEDIA_TYPE, "Content-Type": MEDIA_TYPE, **headers}
        batch: Any = requests.post(endpoint, json=asked, headers=sent, timeout=WAIT_SECONDS).json()
        link = batch["objects"][0]["actions"]["download"]
        with requests.get(
            link["href"], headers=link.get("header"), stream=True, timeout=WAIT_SECONDS
        ) as reply:
            reply.raise_for_status()
            with file.open("wb") as content:
                content.writelines(reply.iter_content(1 << 20))
    except (requests.RequestException, LookupError, TypeError):
        return False
    return _holds(file, pointer)
