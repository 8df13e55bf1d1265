"""What a repository already has: its files, its cases, its `.env` and its default branch."""

import os
import re
from pathlib import Path

from evalgate.errors import BadInput
from evalgate.experiments.discover import HIDDEN, SUFFIXES
from evalgate.experiments.load import load_suite
from evalgate.git import git_or_none

NOT_SOURCE = {"site-packages", "build", "dist", "cdk.out", "evalgate-results"}
SPEAKS_OF_CASES = re.compile(r"eval|experiment|case|scenario|golden|\.test\.json$", re.IGNORECASE)
MOST_FILES_TRIED = 500
LARGEST_FILE_TRIED = 20 * 1024 * 1024


def project_files(root: Path) -> list[Path]:
    """From the root, without environments, build output and hidden files."""
    files = []
    for folder, folders, names in os.walk(root):
        folders[:] = [name for name in folders if not name.startswith(HIDDEN) and name not in NOT_SOURCE]
        if "pyvenv.cfg" in names:
            folders.clear()
        else:
            files += [Path(folder, name).relative_to(root) for name in names if not name.startswith(HIDDEN)]
    return sorted(file for file in files if (root / file).is_file())


def case_files(files: list[Path], root: Path) -> dict[str, bool]:
    """The files that hold cases, and whether any case of each has something to check."""
    readable = [file for file in files if file.suffix.lower() in SUFFIXES]
    readable.sort(key=lambda file: not SPEAKS_OF_CASES.search(file.as_posix()))
    found = {}
    for source in [file.as_posix() for file in readable[:MOST_FILES_TRIED]]:
        if (root / source).stat().st_size > LARGEST_FILE_TRIED:
            continue
        try:
            cases = load_suite(root / source, source, {}).cases
        except BadInput:
            continue
        checks = any(case.has_checks or case.simulated_user for case in cases)
        # Any settings file may have a `prompt`, and any data a `query`.
        if checks or SPEAKS_OF_CASES.search(source):
            found[source] = checks
    return dict(sorted(found.items()))


def env_file(source: Path, declared: list[tuple[Path, Path]], root: Path) -> Path | None:
    """The nearest to the agent's file. `declared` are those of project files, each after its folder."""
    for folder in (*source.parents, Path()):
        for file in (*(file for place, file in declared if place == folder), folder / ".env"):
            # `.env` is also a usual name for a virtual environment.
            if (root / file).is_file():
                return file
    return None


def default_branch(root: Path) -> str:
    """The remote's, else a local branch of a usual name, else the one that is checked out."""
    if remote := git_or_none(root, "symbolic-ref", "--short", "refs/remotes/origin/HEAD"):
        return remote.removeprefix("origin/")
    if usual := git_or_none(root, "branch", "--list", "--format=%(refname:short)", "main", "master", "trunk"):
        return usual.partition("\n")[0]
    return git_or_none(root, "branch", "--show-current") or "main"
