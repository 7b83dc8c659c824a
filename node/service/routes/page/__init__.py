"""Serves the status page: the files in `static/`, as they are."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from aiohttp import web

# Trusted Types with no policy make the browser refuse to parse any string as markup, so a name
# stays text even if a later change to the scripts forgets that it must.
POLICY = "; ".join(
    (
        "default-src 'none'",
        "script-src 'self'",
        "style-src 'self'",
        "img-src 'self'",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "require-trusted-types-for 'script'",
        "trusted-types 'none'",
    )
)

_HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Revalidate every time: after an upgrade, old and new modules must never mix.
    "Cache-Control": "no-cache",
}

# Not `mimetypes`, which follows the host's own tables: browsers refuse a mislabelled module.
_CONTENT_TYPES = {
    "css": "text/css",
    "html": "text/html",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}


@dataclass(frozen=True)
class _Asset:
    body: bytes
    content_type: str
    etag: str


@cache
def _assets() -> dict[str, _Asset]:
    """Read on first use, so a node whose page nobody opens pays nothing for it."""
    assets = {}
    for file in (files(__name__) / "static").iterdir():
        content_type = _CONTENT_TYPES.get(file.name.rpartition(".")[2])
        if content_type:
            body = file.read_bytes()
            assets[file.name] = _Asset(body, content_type, hashlib.sha256(body).hexdigest()[:16])
    return assets


def _respond(request: web.Request, asset: _Asset) -> web.Response:
    headers = {**_HEADERS, "ETag": f'"{asset.etag}"'}
    if any(tag.value == asset.etag for tag in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(
        body=asset.body, content_type=asset.content_type, charset="utf-8", headers=headers
    )


async def _page(request: web.Request) -> web.Response:
    return _respond(request, _assets()["index.html"])


async def _static(request: web.Request) -> web.Response:
    asset = _assets().get(request.match_info["name"])
    # The page's relative links would point nowhere from under /static/.
    if asset is None or asset.content_type == "text/html":
        return web.json_response({"error": "the status page has no such file"}, status=404)
    return _respond(request, asset)


def add_routes(app: web.Application) -> None:
    app.router.add_get("/", _page)
    app.router.add_get("/static/{name}", _static)
