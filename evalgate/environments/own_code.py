"""Sets an interpreter up to run one side's code, although its packages came from the checkout."""

import filecmp
import json
import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evalgate.environments.folders import repository_top
from evalgate.environments.local_packages import LocalPackage, has_editable_install, local_packages
from evalgate.environments.overlay import Layout, make_overlay

ASK_SECONDS = 60
LAYOUT = """\
import json, os, site, sys
user = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
folders = [each for each in user + site.getsitepackages() if os.path.isdir(each)]
version = "%d.%d" % sys.version_info[:2]
print("\\n" + json.dumps([sys.executable, os.path.realpath(sys.executable), version, sys.prefix, folders]))
"""
NOT_SOURCE = [".git", ".venv", "__pycache__", "build", "dist", "target", "evalgate-results"]


@dataclass(frozen=True)
class OwnCode:
    python: str
    side: dict[str, Any] | None = None
    """For the worker's `enter_side`."""
    notices: list[str] = field(default_factory=list)


def report_file(copy: Path) -> Path:
    """Where the base's processes note what they read, and how they reached into the checkout."""
    return copy / ".git" / "evalgate-watch"


def for_head(python: str, root: Path) -> OwnCode:
    """An install that is older than the checkout would hide the change."""
    checkout = repository_top(root).resolve()
    folders = list(Path(python).parent.parent.glob("lib/*/site-packages"))
    stale = [
        (package, source)
        for package in local_packages(folders, checkout, by_name=False)
        if (source := package.source_in(checkout)) and not package.lacks_files_in(source)
        if not package.is_copy_of(source)
    ]
    if not stale or not (layout := _layout(python)):
        return OwnCode(python)
    sources = {name: str(source) for package, source in stale for name in package.top_names}
    side = {"checkout": str(checkout), "copy": None, "sources": sources}
    notices = [
        f"The installed {package.name} is older than its source in {package.project}/, so the source was run."
        for package, _ in stale
    ]
    return OwnCode(make_overlay(layout, side), side, notices)


def for_base(python: str, checkout: Path, copy: Path) -> OwnCode:
    sources: dict[str, str] = {}
    built: dict[str, str] = {}
    side = {"checkout": str(checkout), "copy": str(copy), "report": str(report_file(copy))}
    layout = _layout(python)
    folders = [Path(folder) for folder in layout.site_packages] if layout else []
    for package in local_packages(folders, checkout, by_name=True):
        heads, bases = package.source_in(checkout), package.source_in(copy)
        if _was_built_in(package, copy):
            continue
        if heads and bases and not package.lacks_files_in(heads):
            sources |= dict.fromkeys(package.top_names, str(bases))
        elif _differ(checkout / package.project, copy / package.project):
            tops = {package.site_packages / file.parts[0] for file in package.files}
            built |= {f"{top}{os.sep * top.is_dir()}": package.name for top in tops}
    whole = side | {"sources": sources, "built": built}
    if not layout or not (sources or built or has_editable_install(folders, checkout)):
        return OwnCode(python, whole)
    return OwnCode(make_overlay(layout, whole), whole)


def link_environment(python: str, used: str, checkout: Path, copy: Path) -> None:
    """For an agent that starts `.venv/bin/python` by its path."""
    prefix = Path(python).absolute().parent.parent
    prefix = prefix.parent.resolve() / prefix.name
    if prefix.is_relative_to(checkout):
        link = copy / prefix.relative_to(checkout)
        if link.parent.is_dir() and not os.path.lexists(link):
            link.symlink_to(Path(used).parent.parent)


def _was_built_in(package: LocalPackage, copy: Path) -> bool:
    origins = package.site_packages.glob("*.dist-info/direct_url.json")
    own = (each for each in origins if each.parent.name.lower().startswith(f"{package.name}-"))
    return any(copy.as_uri() in each.read_text() for each in own)


def _layout(python: str) -> Layout | None:
    """None for an interpreter that does not start, which the worker's launch then reports."""
    try:
        asked = subprocess.run([python, "-c", LAYOUT], capture_output=True, timeout=ASK_SECONDS, cwd="/")
        return Layout(*json.loads(asked.stdout.splitlines()[-1]))
    except (OSError, subprocess.TimeoutExpired, ValueError, IndexError, TypeError):
        return None


def _differ(heads: Path, bases: Path) -> bool:
    """By the base's files, since the head's folder also holds what its build left."""
    if not (heads.is_dir() and bases.is_dir()):
        return True
    both = filecmp.dircmp(heads, bases, ignore=NOT_SOURCE)
    _, changed, unreadable = filecmp.cmpfiles(heads, bases, both.common_files, shallow=False)
    below = (_differ(heads / name, bases / name) for name in both.common_dirs)
    return bool(both.right_only or changed or unreadable) or any(below)
