import fcntl
import hashlib
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.repo import PROJECT

LOCK = PROJECT / "requirements" / "adk.txt"
UV = Path(sys.executable).with_name("uv")


@pytest.fixture(scope="session")
def adk_command(pytestconfig):
    """google-adk pins what we depend on too, so it gets an environment of its own, kept between runs."""
    cache = pytestconfig.cache.mkdir("environments")
    environment = cache / f"adk-{hashlib.sha256(LOCK.read_bytes()).hexdigest()[:12]}"
    with (cache / "adk.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (environment / "ready").exists():
            subprocess.run([UV, "venv", "-q", "--clear", "--python", sys.executable, environment], check=True)
            install = [UV, "pip", "install", "-q", "--python", environment, "--require-hashes", "-r", LOCK]
            subprocess.run(install, check=True)
            (environment / "ready").touch()
    return environment / "bin" / "adk"


@pytest.fixture(scope="session")
def adk_url(adk_command, tmp_path_factory):
    """A real `adk api_server` with one app, `travel`."""
    folder = tmp_path_factory.mktemp("adk")
    apps = shutil.copytree(Path(__file__).with_name("apps"), folder / "apps")
    log = folder / "server.log"
    command = [adk_command, "api_server", "--host=127.0.0.1", "--port=0", "--no-reload", apps]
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
