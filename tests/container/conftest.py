import pytest

from tests.action.conftest import github, job
from tests.container.engines import choose_engine

__all__ = ["github", "job"]


@pytest.fixture(scope="session")
def container():
    engine = choose_engine()
    engine.prepare()
    engine.build()
    with engine.container() as command:
        yield command
