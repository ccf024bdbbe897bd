"""HTML for notebooks."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape


def page(heading: str, lines: Iterable[str], pictures: Iterable[bytes]) -> str:
    """Text, which stays text, above some PNG files."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    images = (
        f'<img style="max-width: 100%" src="data:image/png;base64,{b64encode(png).decode()}">' for png in pictures
    )
    return f"<div><b>{escape(heading)}</b><ul>{items}</ul>{''.join(images)}</div>"
