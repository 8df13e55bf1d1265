"""Splits a stream of server-sent events, as its bytes arrive."""

from typing import NamedTuple

BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class ServerEvent(NamedTuple):
    name: str
    data: str


class EventSplitter:
    """Works on bytes, since `str.splitlines` would also split an answer at U+2028 and U+0085."""

    def __init__(self) -> None:
        self._line = bytearray()
        self._after_return = False
        self._name = b""
        self._data = bytearray()

    def feed(self, chunk: bytes) -> list[ServerEvent]:
        """The events that this chunk completes."""
        if not chunk:
            return []
        rest = chunk.removeprefix(b"\n") if self._after_return else chunk
        self._after_return = chunk.endswith(b"\r")
        events = []
        for piece in rest.splitlines(keepends=True):
            self._line += piece
            if piece.endswith((b"\n", b"\r")) and (event := self._end_line()):
                events.append(event)
        return events

    def close(self) -> list[ServerEvent]:
        """The last event, from a server that does not end it with a blank line."""
        return self.feed(b"\n\n\n")

    def _end_line(self) -> ServerEvent | None:
        line = bytes(self._line).rstrip(b"\r\n").removeprefix(BYTE_ORDER_MARK)
        self._line.clear()
        if not line:
            return self._end_event()
        field, _, value = line.partition(b":")
        if field == b"data":
            self._data += value.removeprefix(b" ") + b"\n"
        elif field == b"event":
            self._name = value.strip()
        return None

    def _end_event(self) -> ServerEvent | None:
        name, data = self._name, self._data
        self._name, self._data = b"", bytearray()
        return (
            ServerEvent(name.decode(errors="replace"), data[:-1].decode(errors="replace")) if data else None
        )
