import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from tests.locked import locked_python


@pytest.fixture(scope="session")
def adk_url(pytestconfig, tmp_path_factory):
    """A real `adk api_server` with one app, `travel`."""
    folder = tmp_path_factory.mktemp("adk")
    apps = shutil.copytree(Path(__file__).with_name("apps"), folder / "apps")
    log = folder / "server.log"
    adk = locked_python(pytestconfig, "adk").with_name("adk")
    command = [adk, "api_server", "--host=127.0.0.1", "--port=0", "--no-reload", apps]
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, "--session_service_uri=memory://"],
            env={"HOME": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        while not (found := re.search(r"running on (http://127\.0\.0\.1:\d+)", log.read_text())):
            assert server.poll() is None, log.read_text()
            time.sleep(0.1)
        yield found[1]
    finally:
        server.kill()
        server.wait()
