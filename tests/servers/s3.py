"""A stand-in for one S3 bucket, with its listing order, paging and permissions."""

import datetime
from xml.sax.saxutils import escape

from tests.servers.loopback import Response

BUCKET = "acme-evals"


def _error(status, code, message):
    return Response(f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode(), status)


class S3:
    def __init__(self, loopback, page_size=1000):
        self.objects = {}
        self.denied = set()
        """IAM actions to refuse, such as `s3:PutObject`."""
        self.actions = set()
        self.outages = 0
        """How many of the next requests get a 503."""
        self._page_size = page_size
        loopback.route("GET", f"/{BUCKET}/?", self._guarded("s3:ListBucket", self._list))
        loopback.route("GET", f"/{BUCKET}/(.+)", self._guarded("s3:GetObject", self._get))
        loopback.route("PUT", f"/{BUCKET}/(.+)", self._guarded("s3:PutObject", self._put))
        loopback.route("GET", "/missing-bucket/?", lambda _: _error(404, "NoSuchBucket", "No such bucket"))

    def _guarded(self, action, handler):
        def answer(request, *groups):
            self.actions.add(action)
            if self.outages:
                self.outages -= 1
                return _error(503, "SlowDown", "Please reduce your request rate.")
            if action in self.denied or "/s3/aws4_request" not in request.headers.get("Authorization", ""):
                return _error(403, "AccessDenied", "Access Denied")
            return handler(request, *groups)

        return answer

    def _list(self, request):
        assert request.query["list-type"] == "2"
        written = {key: second for second, key in enumerate(self.objects)}
        keys = sorted(key for key in self.objects if key.startswith(request.query.get("prefix", "")))
        start = int(request.query.get("continuation-token", 0))
        end = start + self._page_size
        body = f"<IsTruncated>{str(end < len(keys)).lower()}</IsTruncated>"
        if end < len(keys):
            body += f"<NextContinuationToken>{end}</NextContinuationToken>"
        for key in keys[start:end]:
            modified = datetime.datetime.fromtimestamp(written[key], datetime.UTC).isoformat()
            body += f"<Contents><Key>{escape(key)}</Key><LastModified>{modified}</LastModified></Contents>"
        return Response(f"<ListBucketResult>{body}</ListBucketResult>".encode())

    def _get(self, _, key):
        return Response(self.objects[key]) if key in self.objects else _error(404, "NoSuchKey", "No such key")

    def _put(self, request, key):
        self.objects.pop(key, None)
        self.objects[key] = request.body
        return Response()
