"""Hooks for mkdocs.yml."""

import re
from typing import Any


def on_page_markdown(markdown: str, **context: Any) -> str:
    """Show the title of a code block, which is its file's name, on a line above it."""
    return re.sub(r'^```(\w+) title="(.*)"$', r"`\2`\n\n```\1", markdown, flags=re.MULTILINE)
