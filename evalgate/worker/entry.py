"""Finds the user's factory or task."""

import difflib
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from .imports import Uncached


class WrongEntry(Exception):
    """The reference does not name a usable function. The message says how to mend it."""


@dataclass
class Entry:
    function: Callable[..., Any]
    takes_case: bool
    is_async: bool


def load_entry(reference: str, root: Path, *, is_task: bool) -> Entry:
    source, _, attribute = reference.rpartition(":")
    if not source or not attribute:
        raise WrongEntry("write it as MODULE:ATTR or path.py:ATTR")
    is_path = "/" in source or "\\" in source or source.endswith(".py")
    found: Any = _import_file(source, root) if is_path else _import_module(source)
    for name in attribute.split("."):
        if not hasattr(found, name):
            near = difflib.get_close_matches(name, dir(found), n=1)
            fix = f'Did you mean "{near[0]}"?' if near else "Name a function that it defines"
            raise WrongEntry(f'{source} has no "{name}". {fix}')
        found = getattr(found, name)
    if not callable(found) or hasattr(found, "stream_async"):
        raise WrongEntry(
            f"{attribute} is not a function. Name one that builds a new agent, so that cases share no memory"
        )
    is_async = inspect.iscoroutinefunction(found) or inspect.iscoroutinefunction(type(found).__call__)
    return Entry(found, _takes_case(found, attribute, is_task), is_async)


def _import_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            raise WrongEntry(f'there is no module "{name}". Name it from the repository\'s root') from None
        raise


def _import_file(source: str, root: Path) -> ModuleType:
    path = root / Path(source if source.endswith(".py") else f"{source}.py").expanduser()
    if not path.is_file():
        raise WrongEntry(f"there is no file {source}. Give its path from the repository's root")
    path = path.resolve()
    names, folder = [path.stem], path.parent
    while (folder / "__init__.py").is_file() and folder != root.resolve() and folder.name.isidentifier():
        names.insert(0, folder.name)
        folder = folder.parent
    if len(names) > 1:
        # Inside a package, relative imports work and siblings can still be imported by their bare names.
        sys.path.insert(0, str(folder))
        sys.path.append(str(path.parent))
        return importlib.import_module(".".join(names))
    sys.path.insert(0, str(folder))
    name = f"{path.stem}_under_test" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path, loader=Uncached(name, str(path)))
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _takes_case(function: Callable[..., Any], name: str, is_task: bool) -> bool:
    signature = inspect.signature(function)

    def accepts(*arguments: object) -> bool:
        try:
            signature.bind(*arguments)
        except TypeError:
            return False
        return True

    # `build_agent(model="…")` must keep its default; `build_agent(case=None)` wants the case.
    wants_case = is_task or next(iter(signature.parameters), "") == "case" or not accepts()
    if wants_case and accepts(None):
        return True
    if accepts():
        return False
    raise WrongEntry(f"{name}{signature} needs more arguments than the case. Give the others defaults")
