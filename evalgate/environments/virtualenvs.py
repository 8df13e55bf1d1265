"""Finds the virtual environments that a project already has."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

FOLDER_NAMES = (".venv", "venv")
OLDEST_MINOR = 10
"""The worker needs Python 3.10."""
SEEDED = {"pip", "setuptools", "wheel"}
"""A new environment may hold these, so they say nothing of the agent."""


def existing_pythons(folders: list[Path]) -> list[str]:
    """Ours and the project's. An environment comes before ours if it has packages that ours lacks."""
    ours = _distributions(map(Path, sys.path)) | SEEDED
    before: list[str] = []
    after: list[str] = []
    seen = {Path(sys.prefix).resolve()}
    for prefix in _prefixes(folders):
        python, packages = prefix / "bin" / "python", _site_packages(prefix)
        # The link is dead in an environment that was made on another machine.
        if os.access(python, os.X_OK) and packages and prefix.resolve() not in seen:
            seen.add(prefix.resolve())
            (before if _distributions(packages) - ours else after).append(str(python))
    return [*before, sys.executable, *after]


def _prefixes(folders: list[Path]) -> list[Path]:
    active, conda = os.environ.get("VIRTUAL_ENV"), os.environ.get("CONDA_PREFIX")
    own = [folder / name for folder in folders for name in FOLDER_NAMES]
    # conda activates its base environment in every shell, so that one was not chosen for this project.
    chosen = os.environ.get("CONDA_DEFAULT_ENV") != "base"
    ordered = [active, conda, *own] if chosen else [active, *own, conda]
    return [Path(prefix).absolute() for prefix in ordered if prefix]


def _site_packages(prefix: Path) -> list[Path]:
    versions = {
        folder: re.search(r"3\.(\d+)", folder.parent.name) for folder in prefix.glob("lib/*/site-packages")
    }
    return [folder for folder, version in versions.items() if version and int(version[1]) >= OLDEST_MINOR]


def _distributions(folders: Iterable[Path]) -> set[str]:
    """By folder name: reading each one's metadata would slow every start."""
    found = (entry for folder in folders for entry in folder.glob("*-info"))
    return {re.sub(r"[_.]+", "_", entry.stem.partition("-")[0]).lower() for entry in found}
