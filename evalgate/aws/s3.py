"""Objects under an `s3://` prefix."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import IO, Any, TypeVar

from evalgate.aws import clients
from evalgate.calls.failures import service_failure
from evalgate.errors import BadInput, CannotEvaluate

T = TypeVar("T")

SCHEME = "s3://"
ATTEMPTS = 4
LASTING = ("AccessDenied", "NoSuchBucket", "NoSuchKey", "InvalidAccessKeyId", "ParamValidationError")


class Bucket:
    """Its methods raise CannotEvaluate."""

    def __init__(self, address: str, region: str | None) -> None:
        self._name, _, prefix = address.removeprefix(SCHEME).partition("/")
        self.prefix = prefix.strip("/")
        self._region = region
        if not self._name:
            raise BadInput(f'baseline: "{address}" names no bucket. Write it as s3://BUCKET/PREFIX.')

    def address(self, key: str) -> str:
        return f"{SCHEME}{self._name}/{key}"

    def keys(self, prefix: str) -> list[str]:
        """Newest first."""

        def list_all() -> list[Any]:
            pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=self._name, Prefix=prefix)
            return [each for page in pages for each in page.get("Contents", [])]

        objects = self._call(list_all, prefix, "listed", "s3:ListBucket")
        return [each["Key"] for each in sorted(objects, key=lambda each: each.get("LastModified", 0))][::-1]

    def read(self, key: str) -> bytes:
        def get() -> bytes:
            return bytes(self._client.get_object(Bucket=self._name, Key=key)["Body"].read())

        return self._call(get, key, "read", "s3:GetObject")

    def write(self, key: str, content: IO[bytes]) -> None:
        def put() -> None:
            content.seek(0)
            self._client.put_object(Bucket=self._name, Key=key, Body=content, ContentType="application/json")

        self._call(put, key, "written", "s3:PutObject")

    @cached_property
    def _client(self) -> Any:
        return clients.client("s3", self._region)

    def _call(self, request: Callable[[], T], key: str, verb: str, permission: str, attempt: int = 1) -> T:
        try:
            return request()
        except Exception as error:
            failure = service_failure(error)
            if failure.fatal or failure.type in LASTING or attempt == ATTEMPTS:
                fix = f" The AWS role needs {permission}." if failure.type == "AccessDenied" else ""
                message = f"{self.address(key)} cannot be {verb}: {failure.message.rstrip('.')}.{fix}"
                raise CannotEvaluate(message) from error
        time.sleep(0.1 * 2**attempt)
        return self._call(request, key, verb, permission, attempt + 1)
