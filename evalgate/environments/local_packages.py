"""Finds the packages that were built from the checkout and copied into an environment."""

import filecmp
import json
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import Distribution
from pathlib import Path
from urllib.parse import unquote, urlsplit

NOT_PROJECTS = {"node_modules", "build", "dist", "__pycache__"}
DEEPEST_PROJECT = 4
SETUP_NAME = re.compile(r"""\bname\s*=\s*["']?([\w.-]+)""")


@dataclass(frozen=True)
class LocalPackage:
    name: str
    project: Path
    """Its folder, from the top of the checkout."""
    site_packages: Path
    files: list[Path]
    """What was installed, from `site_packages`."""

    @property
    def top_names(self) -> set[str]:
        return {file.parts[0].partition(".")[0] for file in self.files}

    def source_in(self, top: Path) -> Path | None:
        """The folder from which it can be imported as it is. None if the build makes files of its own."""
        for folder in (top / self.project / name for name in ("", "src", "lib", "python")):
            is_here = all((folder / it).is_dir() or (folder / f"{it}.py").is_file() for it in self.top_names)
            if is_here and not any(file.suffix in (".so", ".pyd") for file in self.files):
                return folder
        return None

    def is_copy_of(self, source: Path) -> bool:
        installed = [self.site_packages / file for file in self.files]
        theirs = {
            file.relative_to(source) for name in self.top_names for file in (source / name).rglob("*.py")
        }
        return theirs <= set(self.files) and all(
            own.is_file() and (source / file).is_file() and filecmp.cmp(own, source / file, shallow=False)
            for file, own in zip(self.files, installed, strict=True)
        )

    def lacks_files_in(self, source: Path) -> bool:
        return not all((source / file).is_file() for file in self.files)


def local_packages(folders: list[Path], checkout: Path, *, by_name: bool) -> Iterator[LocalPackage]:
    """With `by_name`, also a wheel that does not say where it came from, if it equals a project's source."""
    projects: dict[str, Path] | None = None
    for info in (each for folder in folders for each in folder.glob("*.dist-info")):
        origin, is_editable = _origin(info)
        if is_editable or not (origin or by_name):
            continue
        name = _normal(info.name.partition("-")[0])
        project: Path | None = (
            origin if origin and origin.is_dir() and origin.is_relative_to(checkout) else None
        )
        if project is None:
            projects = dict(_projects(checkout, DEEPEST_PROJECT)) if projects is None else projects
            project = projects.get(name)
        if project and (files := _installed_files(info)):
            package = LocalPackage(name, project.relative_to(checkout), info.parent, files)
            source = package.source_in(checkout)
            if origin or source is None or package.is_copy_of(source):
                yield package


def has_editable_install(folders: list[Path], checkout: Path) -> bool:
    origins = (_origin(info) for folder in folders for info in folder.glob("*.dist-info"))
    if any(origin and origin.is_relative_to(checkout) for origin, _ in origins):
        return True
    lines = (line for it in folders for file in it.glob("*.pth") for line in file.read_bytes().splitlines())
    return any(
        line.startswith(b"/") and Path(os.fsdecode(line)).resolve().is_relative_to(checkout) for line in lines
    )


def _origin(info: Path) -> tuple[Path | None, bool]:
    """The local folder or file that it was installed from, and whether in editable mode."""
    try:
        origin = json.loads((info / "direct_url.json").read_bytes())
        url = urlsplit(origin["url"])
        path = Path(unquote(url.path)).resolve() if url.scheme == "file" else None
        return path, bool(origin.get("dir_info", {}).get("editable"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None, False


def _installed_files(info: Path) -> list[Path]:
    files = (Path(each) for each in Distribution.at(info).files or [])
    return [
        file
        for file in files
        if file.parts[0] not in ("..", info.name)
        and "__pycache__" not in file.parts
        and file.suffix != ".pth"
    ]


def _projects(folder: Path, depth: int) -> Iterator[tuple[str, Path]]:
    if (folder / "pyvenv.cfg").exists() or (folder / "conda-meta").exists():
        return
    if name := _project_name(folder):
        yield _normal(name), folder
    try:
        children = (
            [Path(it.path) for it in os.scandir(folder) if it.is_dir(follow_symlinks=False)] if depth else []
        )
    except OSError:
        return
    for child in children:
        if not child.name.startswith(".") and child.name not in NOT_PROJECTS:
            yield from _projects(child, depth - 1)


def _project_name(folder: Path) -> str | None:
    for name in ("pyproject.toml", "setup.cfg", "setup.py"):
        try:
            text = (folder / name).read_text(encoding="utf-8-sig")
            if name != "pyproject.toml":
                found = (match := SETUP_NAME.search(text)) and match[1]
            else:
                document = tomllib.loads(text)
                found = (document.get("project") or document.get("tool", {}).get("poetry", {})).get("name")
        except (OSError, ValueError, AttributeError):
            continue
        if found:
            return str(found)
    return None


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "_", name).lower()
