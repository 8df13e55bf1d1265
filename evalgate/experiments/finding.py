"""Files, folders and globs to the experiment files that they mean."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from evalgate.errors import BadInput, did_you_mean
from evalgate.experiments.adk_criteria import FILE_NAME as ADK_CRITERIA
from evalgate.files.document import JSON_SUFFIXES, TABLE_SUFFIXES, YAML_SUFFIXES
from evalgate.files.problems import Problems
from evalgate.settings import Settings

SUFFIXES = JSON_SUFFIXES + YAML_SUFFIXES + TABLE_SUFFIXES
UNREAD_WORKBOOKS = (".xls", ".ods")
"""Picked up to be refused: passing over them would drop cases without a word."""
COMPANIONS = ("evalgate.yml", "evalgate.yaml", ADK_CRITERIA)
# `~$` is the lock file of an open workbook.
HIDDEN = (".", "~$", "__pycache__", "__MACOSX", "node_modules")


class Found(NamedTuple):
    path: Path
    source: str
    named: bool
    """Given by its own name, not by a folder or a glob."""


def find_experiments(settings: Settings, root: Path) -> list[Found]:
    ours = [(root / each).resolve() for each in (settings.output_dir, settings.data_store) if each]
    # With `output-dir: .` the experiments themselves are within it.
    ours = [folder for folder in ours if not root.resolve().is_relative_to(folder)]
    excluded = [
        path.resolve()
        for pattern in settings.experiments
        if pattern.startswith("!")
        for path in _matches(pattern[1:], root)
    ]
    config, problems, found = (root / settings.config).resolve(), Problems(), dict[Path, Found]()
    for pattern in [pattern for pattern in settings.experiments if not pattern.startswith("!")]:
        matches = _matches(pattern, root)
        named = matches == [_literal(pattern, root)] and not matches[0].is_dir()
        skipped = excluded + [each for each in (*ours, config) if not _any_within(matches, each, pattern)]
        files = matches if named else [file for match in matches for file in files_under(match)]
        files = [file for file in files if named or not any(map(file.resolve().is_relative_to, skipped))]
        if not files:
            problems.add(_nothing_found(pattern, root))
        for file in files:
            found.setdefault(file.resolve(), Found(file, _source(file, root), named))
    problems.raise_any()
    if not found:
        raise BadInput("experiments: names no file, folder or glob to read. Add one, such as evals/.")
    return list(found.values())


def files_under(path: Path) -> Iterator[Path]:
    """The files at or below a path that may hold cases, in a fixed order."""
    if path.name.startswith(HIDDEN) and path.is_file():
        return
    if not path.is_dir():
        if path.suffix.lower() in SUFFIXES + UNREAD_WORKBOOKS and path.name not in COMPANIONS:
            yield path
        return
    try:
        children = sorted(path.iterdir())
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    for child in children:
        loops = child.is_symlink() and any(each.resolve() == child.resolve() for each in child.parents)
        if not child.name.startswith(HIDDEN) and not loops and not os.path.exists(child / "pyvenv.cfg"):  # noqa: PTH110
            yield from files_under(child)


def _any_within(matches: list[Path], folder: Path, pattern: str) -> bool:
    """A folder that is asked for by name is read, even if results are written to it too."""
    return not glob.has_magic(pattern) and any(match.resolve().is_relative_to(folder) for match in matches)


def _literal(pattern: str, root: Path) -> Path:
    return root / os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111


def _matches(pattern: str, root: Path) -> list[Path]:
    if os.path.lexists(literal := _literal(pattern, root)):
        return [literal]
    names = glob.glob(pattern.replace("\\", "/"), root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in sorted(names)]


def _source(path: Path, root: Path) -> str:
    for file, folder in ((Path(os.path.normpath(path)), root), (path.resolve(), root.resolve())):
        if file.is_relative_to(folder) and ".." not in file.parts:
            return file.relative_to(folder).as_posix()
    return Path(os.path.normpath(path)).as_posix()


def _nothing_found(pattern: str, root: Path) -> str:
    path = _literal(pattern, root)
    if os.path.isdir(path):  # noqa: PTH112
        return f"{pattern}: this folder holds no experiment files. Add one ({', '.join(SUFFIXES)})."
    if glob.has_magic(pattern):
        return f"{pattern}: matches no experiment file. Patterns start at the repository's root."
    siblings = [_source(each, root) for each in path.parent.glob("*")]
    fix = did_you_mean(pattern, siblings) or " Name your experiment files, or run `evalgate init`."
    return f"{pattern}: no such file or folder.{fix}"
