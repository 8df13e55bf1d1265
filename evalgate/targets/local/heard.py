"""Compares what the model heard first in each conversation with what the agent was sent."""

from pydantic import JsonValue

from evalgate.model.base import as_text
from evalgate.targets.conversation.events import Event, ModelReplied

SHORTEST_QUOTE = 12
"""A shorter input must be heard whole, since it occurs in other text by chance."""
MOST_QUOTES = 64
SHARED_MEMORY = (
    "The model was sent messages of an earlier case, so cases may pass or fail because of each other. "
    "The agent keeps its history outside its process, such as in a database or a file. "
    "Keep it under the session's id, which is new for each trial."
)
INPUT_UNHEARD = (
    "The model was sent the same first message whatever the case's input, so the input may not reach it. "
    'Set `payload` to the request that the entrypoint reads, such as {"query": "{input}"}.'
)


class Heard:
    def __init__(self, *, takes_payload: bool) -> None:
        self._takes_payload = takes_payload
        self._inputs: dict[str, None] = {}
        self._last_heard: set[str] = set()
        self._ever_heard_input = False
        self._remembers = False

    def sent(self, message: JsonValue) -> None:
        self._inputs[as_text(message).strip()] = None

    def note(self, message: JsonValue, steps: list[Event]) -> None:
        """After a conversation's first turn."""
        heard = next((each.heard for each in steps if isinstance(each, ModelReplied) and each.heard), None)
        if not heard or isinstance(message, list):
            return
        own, earlier = as_text(message).strip(), [text.strip() for text in heard[:-1]]
        self._remembers |= any(text and text in self._inputs for text in earlier)
        if earlier and not self._remembers:
            quotes = [text for text in list(self._inputs)[-MOST_QUOTES:] if len(text) >= SHORTEST_QUOTE]
            self._remembers = any(quote in text for text in earlier for quote in quotes if quote != own)
        self._ever_heard_input |= any(own in text for text in heard)
        if not self._ever_heard_input:
            self._last_heard.add(heard[-1])

    @property
    def notices(self) -> list[str]:
        is_deaf = not self._ever_heard_input and len(self._last_heard) == 1
        return [SHARED_MEMORY] * self._remembers + [INPUT_UNHEARD] * (is_deaf and self._takes_payload)
