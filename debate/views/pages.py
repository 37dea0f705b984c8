"""Self-contained HTML pages. Their scripts insert JSON data as text, never as markup."""

import base64
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from debate.escaping import to_json
from debate.storage.files import replacing

# In bytes. Smaller pages stay readable and searchable text.
COMPRESS_ABOVE = 12 * 2**20
_ASSETS = Path(__file__).with_name("assets")
# Even if some text were parsed as markup, this policy stops it from loading or sending anything.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def write_page(path: Path, title: str, blocks: Sequence[str], assets: Sequence[str]) -> None:
    """Writes a self-contained HTML page.

    `assets` names style sheets and scripts in `assets/`, besides those that all pages share.
    """
    names = ("style.css", "elements.js", *assets)
    texts = {name: (_ASSETS / name).read_text(encoding="utf-8") for name in names}
    style = "".join(text for name, text in texts.items() if name.endswith(".css"))
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{title}</title><link rel="icon" href="data:,"><style>{style}</style></head>',
        '<body><main id="home"></main><main id="detail" hidden></main>',
        "<noscript>This page needs JavaScript. It makes no network request.</noscript>",
        *blocks,
        '<script>"use strict";',
        *(text for name, text in texts.items() if name.endswith(".js")),
        "</script></body></html>",
    ]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines), encoding="utf-8")


def data_block(name: str, value: Any) -> str:
    """Returns a script element that holds the value as JSON, for the page's `readBlock` to read."""
    return _element(name, _json(value), False)


def data_blocks(values: Iterable[tuple[str, Any]]) -> list[str]:
    """Returns an element for each name and value. They are compressed if they are large in all."""
    texts = {name: _json(value) for name, value in values}
    compress = sum(len(text.encode()) for text in texts.values()) > COMPRESS_ABOVE
    return [_element(name, text, compress) for name, text in texts.items()]


def _json(value: Any) -> str:
    return to_json(value, separators=(",", ":"))


def _element(name: str, text: str, compress: bool) -> str:
    if compress:
        packed = base64.b64encode(zlib.compress(text.encode())).decode()
        return f'<script type="application/zlib" id="{name}">{packed}</script>'
    inert = text.replace("<", "\\u003c")  # so that the text cannot close the element
    return f'<script type="application/json" id="{name}">{inert}</script>'
