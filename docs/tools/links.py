"""A MkDocs hook for links to files of the repository, which the built manual does not hold."""

import re
from typing import Any


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Turn `[text](../path)` into the text, followed by the path."""
    return re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", _in_words, markdown)


def _in_words(link: re.Match[str]) -> str:
    text, path = link.groups()
    return f"`{path}`" if text.strip("`") == path else f"{text} (`{path}` in the repository)"
