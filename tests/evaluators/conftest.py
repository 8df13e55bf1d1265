import sys

import pytest

from tests.servers.bedrock import Bedrock


@pytest.fixture
def bedrock(aws):
    return Bedrock(aws)


@pytest.fixture(autouse=True)
def own_imports(monkeypatch, tmp_path):
    """One test's user modules are not another's."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__") if module else "").startswith(str(tmp_path)):
            del sys.modules[name]
