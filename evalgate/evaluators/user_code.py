"""Imports the user's own code into the gate's process: evaluators, judge models and handlers."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from types import ModuleType

from evalgate.errors import BadInput, did_you_mean
from evalgate.evaluators.files_read import noting_reads
from evalgate.model.base import digest

REFERENCE = re.compile(r"(?!arn:)(?P<module>.+):(?P<attribute>[^\W\d]\w*(\.[^\W\d]\w*)*)")
LIBRARY_FOLDERS = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1])


def is_reference(text: str) -> bool:
    """False for a Bedrock model id, whose colon comes before a number, and for an ARN."""
    return REFERENCE.fullmatch(text) is not None


def load_reference(reference: str, root: Path, setting: str) -> object:
    """`setting` says where the reference was written, for messages."""
    found = REFERENCE.fullmatch(reference.strip())
    if not found:
        raise BadInput(f'{setting}: "{reference}" names no object. Write MODULE:ATTR or path.py:ATTR.')
    module = load_module(found["module"], root, setting)
    try:
        return reduce(getattr, found["attribute"].split("."), module)
    except AttributeError:
        hint = did_you_mean(found["attribute"], dir(module))
        raise BadInput(f'{setting}: {found["module"]} has no "{found["attribute"]}".{hint}') from None


@noting_reads()
def load_module(name: str, root: Path, setting: str) -> ModuleType:
    """Import a dotted name or a file's path."""
    try:
        if name.endswith(".py") or name.startswith((".", "~")) or "/" in name:
            return _import_file(root / Path(name.removesuffix(".py") + ".py").expanduser(), root)
        with importable(root):
            return importlib.import_module(name)
    except ModuleNotFoundError as error:
        fix = (
            "Name it from the repository's root."
            if f"{name}.".startswith(f"{error.name}.")
            else "This code runs in evalgate's environment, not the agent's, so install the package there."
        )
        raise BadInput(f"{setting}: cannot import {name}: {error}. {fix}") from error
    except (Exception, SystemExit) as error:
        raise BadInput(f"{setting}: cannot import {name}: {type(error).__name__}: {error}") from error


@contextmanager
def importable(*folders: Path) -> Iterator[None]:
    """The folders come first during the import, and last afterwards, when they could hide our libraries."""
    entries = [str(folder.resolve()) for folder in folders]
    sys.path[:0] = entries
    importlib.invalidate_caches()
    # No __pycache__ in the user's checkout.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before
        for entry in entries:
            with suppress(ValueError):
                sys.path.remove(entry)
            if entry not in sys.path:
                sys.path.append(entry)


def _import_file(path: Path, root: Path) -> ModuleType:
    path = path.resolve()
    name = f"evalgate_user_{digest(str(path))}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    if not (path.is_file() and spec and spec.loader):
        raise FileNotFoundError("there is no such file. Give its path from the repository's root.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        with importable(path.parent, root):
            exec(
                compile(
                    _without_its_run(ast.parse(path.read_bytes(), path)), path, "exec", dont_inherit=True
                ),
                vars(module),
            )
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _without_its_run(module: ast.Module) -> ast.Module:
    """A strands-evals script may define an evaluator. Only definitions are kept from its own run onwards."""
    running = {"run_evaluations", "run_evaluations_async"}

    def runs(node: ast.AST) -> bool:
        calls = (each.func for each in ast.walk(node) if isinstance(each, ast.Call))
        return any(getattr(call, "attr", getattr(call, "id", "")) in running for call in calls)

    definitions = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom)
    for position, statement in enumerate(module.body):
        if isinstance(statement, definitions):
            running |= {getattr(statement, "name", "")} if runs(statement) else set()
        elif runs(statement):
            module.body[position:] = [
                each for each in module.body[position:] if isinstance(each, definitions)
            ]
            break
    return module


def source_digest(obj: object) -> str:
    """Changes with the file that defines `obj`, and with the user's own modules that this file imports."""
    return digest(getattr(obj, "__qualname__", None), sorted(map(_text_digest, source_files(obj))))


def source_files(obj: object) -> set[Path]:
    defined = inspect.unwrap(obj) if callable(obj) else obj
    home = inspect.getmodule(defined) or inspect.getmodule(type(defined))
    files: set[Path] = set()
    waiting = [home] if home else []
    while waiting:
        module = waiting.pop()
        file = _file(module)
        if file and file not in files and (module is home or not _is_library(file)):
            files.add(file)
            waiting += _imported(module, file)
    return files


def _file(module: ModuleType) -> Path | None:
    name = getattr(module, "__file__", None)
    return Path(name) if name and name.endswith(".py") and Path(name).is_file() else None


def _is_library(file: Path) -> bool:
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return bool(installed) or any(file.is_relative_to(folder) for folder in LIBRARY_FOLDERS)


def _imported(module: ModuleType, file: Path) -> list[ModuleType]:
    names = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (module.__package__ or not node.level):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), module.__package__)
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return [sys.modules[name] for name in names if sys.modules.get(name)]


def _text_digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
