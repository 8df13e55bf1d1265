import pytest

from tests.agentcore.support import Checkout
from tests.servers.aws_contract import broken_contracts


@pytest.fixture(autouse=True)
def kept_contracts(aws):
    yield
    assert broken_contracts(aws) == []


@pytest.fixture
def checkout(repo, monkeypatch):
    monkeypatch.chdir(repo.path)
    return Checkout(repo)
