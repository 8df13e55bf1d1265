"""Writes files whole or not at all."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from evalgate.errors import CannotEvaluate


def write_file(path: Path, chunks: Iterable[str] | str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines([chunks] if isinstance(chunks, str) else chunks)
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def cannot_write(path: Path, error: OSError) -> CannotEvaluate:
    return CannotEvaluate(
        f"{path}: cannot be written ({error.strerror}). Free some space or choose another place."
    )
