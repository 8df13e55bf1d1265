"""What a repository already has: its files, its cases and its default branch."""

import os
import re
import subprocess
from pathlib import Path

from evalgate.errors import BadInput
from evalgate.experiments.finding import HIDDEN, SUFFIXES
from evalgate.experiments.load import load_suite
from evalgate.model.case import Case, Expected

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
            checks = any(map(_has_checks, load_suite(root / source, source, {}).cases))
        except BadInput:
            continue
        # Any settings file may have a `prompt`, and any data a `query`.
        if checks or SPEAKS_OF_CASES.search(source):
            found[source] = checks
    return dict(sorted(found.items()))


def _has_checks(case: Case) -> bool:
    expectations = [case.expected, *(turn.expected for turn in case.turns)]
    return bool(case.evaluators or case.simulated_user) or any(each != Expected() for each in expectations)


def default_branch(root: Path) -> str:
    """The remote's, else a local branch of a usual name, else the one that is checked out."""
    remote = git_says(root, "symbolic-ref", "--short", "refs/remotes/origin/HEAD").removeprefix("origin/")
    usual = git_says(root, "branch", "--list", "--format=%(refname:short)", "main", "master", "trunk")
    return remote or usual.partition("\n")[0] or git_says(root, "branch", "--show-current") or "main"


def git_says(root: Path, *arguments: str) -> str:
    """Nothing outside a repository, or without git."""
    try:
        done = subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return done.stdout.strip()
