"""Sets up where the agent's modules are found."""

import os
import sys
from importlib import machinery
from pathlib import Path
from typing import Any

from .redirect import redirect_imports


class Uncached(machinery.SourceFileLoader):
    """Leaves no bytecode in the user's checkout. Installed packages still cache theirs."""

    def set_data(self, *_: Any, **__: Any) -> None:
        pass


def prepare_imports(root: Path, stands_for: list[str] | None) -> None:
    # The job's PYTHONPATH comes last, where it cannot shadow the agent's pinned packages.
    sys.path += [
        str(root / entry) for entry in os.environ.get("EVALGATE_PYTHONPATH", "").split(os.pathsep) if entry
    ]
    if stands_for:
        redirect_imports(*stands_for)
    sys.path[:0] = [str(folder) for folder in (root, root / "src") if folder.is_dir()]
    uncached_finder = machinery.FileFinder.path_hook(
        (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
        (Uncached, machinery.SOURCE_SUFFIXES),
        (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
    )

    def finder_for_checkout(folder: str) -> Any:
        if "-packages" in folder or not Path(folder).is_relative_to(root):
            raise ImportError(folder)
        return uncached_finder(folder)

    sys.path_hooks.insert(0, finder_for_checkout)
    sys.path_importer_cache.clear()
