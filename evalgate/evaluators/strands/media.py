"""Finds the images of a multimodal case. The SDK would judge a case whose image is missing as text."""

import base64
from pathlib import Path
from typing import Any

from pydantic import JsonValue, ValidationError
from strands_evals.types import ImageData, MultimodalInput

from evalgate.evaluators.scoring import quote

SUFFIXES = (".gif", ".jpeg", ".jpg", ".png", ".webp")
REMOTE_OR_INLINE = ("http://", "https://", "data:")
SHORTEST_BASE64 = 32


def with_media(message: JsonValue, suite: str, root: Path) -> Any:
    """A MultimodalInput when the message has media, else the message. Raises ValueError."""
    if not isinstance(message, dict) or not message.get("media"):
        return message
    media = message["media"] if isinstance(message["media"], list) else [message["media"]]
    try:
        images = [_image(item, (root / suite).parent, root) for item in media]
        return MultimodalInput.model_validate({**message, "media": images})
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(
            f'its multimodal input has a faulty "{problem["loc"][0]}": {problem["msg"]}.'
        ) from None


def _image(item: JsonValue, folder: Path, root: Path) -> ImageData:
    fields = item if isinstance(item, dict) else {"source": item}
    source = str(fields.get("source"))
    if source.startswith(REMOTE_OR_INLINE):
        return ImageData.model_validate(fields)
    # Decoded here, since the SDK takes a JPEG's base64, which starts with a slash, for a path.
    if len(source) >= SHORTEST_BASE64 and "." not in source:
        return ImageData.model_validate({**fields, "source": base64.b64decode(source)})
    for path in ((root / source).resolve(), (folder / source).resolve()):
        inside = path.is_relative_to(root.resolve()) or path.is_relative_to(folder.resolve())
        if inside and path.suffix.lower() in SUFFIXES and path.is_file():
            return ImageData.model_validate({**fields, "source": str(path)})
    raise ValueError(
        f"{quote(source)} is not an image in the repository. "
        f"Give the path of a {', '.join(SUFFIXES)} file, from the root or from the experiment's folder."
    )
