"""boto3 clients that make exactly one request per call."""

import os
import threading
from functools import cache
from typing import Any

_LOCK = threading.Lock()


@cache
def session(region: str | None = None) -> Any:
    """With no region given, it takes AWS_DEFAULT_REGION, the profile's or AWS_REGION, as Strands does."""
    import boto3

    found = boto3.Session(region_name=region)
    # AWS_REGION is the variable of most other AWS tools, and boto3 does not read it.
    return found if found.region_name else boto3.Session(region_name=os.environ.get("AWS_REGION") or None)


def config(*, read_timeout: float = 60, connections: int = 128) -> Any:
    from botocore.config import Config

    return Config(
        # botocore would resend after a read timeout, and the agent would run twice.
        retries={"total_max_attempts": 1},
        connect_timeout=10,
        read_timeout=read_timeout,
        max_pool_connections=connections,
    )


def client(
    service: str, region: str | None, *, read_timeout: float = 60, connections: int = 128, signed: bool = True
) -> Any:
    """Slow to build and safe to share between threads, so keep it."""
    from botocore import UNSIGNED
    from botocore.config import Config

    options = config(read_timeout=read_timeout, connections=connections)
    if not signed:
        options = options.merge(Config(signature_version=UNSIGNED))
    # A boto3 session is not thread-safe.
    with _LOCK:
        return session(region).client(service, config=options)
