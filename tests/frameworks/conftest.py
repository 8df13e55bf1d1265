import sys
from pathlib import Path

import pytest

from tests.locked import locked_python


@pytest.fixture
def use(repo, models, pytestconfig):
    """Puts a framework's shop in the repository, with an interpreter that has only that framework."""

    def use(framework, shop=True):
        python = sys.executable if framework == "strands" else locked_python(pytestconfig, framework)
        repo.write("evalgate.yml", f"python: {python}\nretries: 0\n")
        if shop:
            name = f"{framework.replace('-', '_')}_shop.py"
            repo.write("shop.py", (Path(__file__).with_name("agents") / name).read_bytes())

    return use
