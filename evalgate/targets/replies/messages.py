"""Messages in the shape of Bedrock's Converse API, which is also Strands'."""

from typing import Any

from evalgate.model.base import as_text
from evalgate.model.transcript import Usage
from evalgate.targets.replies.documents import mapping, sequence


def blocks(message: Any, kind: str) -> list[Any]:
    content = sequence(mapping(message).get("content"))
    return [block[kind] for block in content if kind in mapping(block)]


def texts(message: Any) -> list[str]:
    found = []
    for block in map(mapping, sequence(mapping(message).get("content"))):
        found += [as_text(block["text"])] if "text" in block else _cited_texts(block)
    return found


def _cited_texts(block: dict[str, Any]) -> list[str]:
    return [as_text(text) for text in blocks(block.get("citationsContent"), "text")]


def result_text(content: Any) -> str:
    """Every block of a tool's result; one that is not text or JSON is named in brackets."""
    if not isinstance(content, list):
        return as_text(content)
    return "\n".join(_block_text(block) for block in content)


def _block_text(block: Any) -> str:
    if not isinstance(block, dict):
        return as_text(block)
    kind = next((kind for kind in ("text", "json") if kind in block), None)
    return as_text(block[kind]) if kind else f"[{', '.join(block)}]"


def read_usage(usage: Any) -> Usage | None:
    counts = mapping(usage)
    for sent, received in (
        ("inputTokens", "outputTokens"),
        ("input_tokens", "output_tokens"),
        ("prompt_tokens", "completion_tokens"),
    ):
        if isinstance(counts.get(sent), int) and isinstance(counts.get(received), int):
            return Usage(input_tokens=counts[sent], output_tokens=counts[received])
    return None
