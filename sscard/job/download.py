"""Downloads that are cached, and carry on where they were cut off."""

import hashlib
import os
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import cast
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from sscard.errors import Error
from sscard.job.progress import Report

_BLOCK_SIZE = 1 << 20
_TIMEOUT_SECONDS = 60


def local_path(source: str, report: Report) -> Path:
    """The file or folder that `source` names, downloaded first if it is a URL."""
    if not source.startswith(("http://", "https://")):
        return Path(source)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sscard"
    path = cache / hashlib.sha256(source.encode()).hexdigest()[:16]
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        try:
            _download(source, path, report)
        except (URLError, HTTPException, ConnectionError, TimeoutError) as error:
            cause = error if isinstance(error, HTTPError) else getattr(error, "reason", error)
            raise Error(
                f"cannot download {source}: {cause}\nRun the command again to carry on,"
                " or download the file by other means and give its path."
            ) from None
    return path


def _download(url: str, path: Path, report: Report) -> None:
    partial, version = path.with_suffix(".part"), path.with_suffix(".version")
    offset = partial.stat().st_size if partial.exists() and version.exists() else 0
    with _request(url, offset, version.read_text() if offset else "") as response:
        resumed = response.status == HTTPStatus.PARTIAL_CONTENT
        with partial.open("ab" if resumed else "wb") as file:
            if not resumed:
                version.write_text(_version_of(response))
            total = None if response.length is None else file.tell() + response.length
            while block := response.read1(_BLOCK_SIZE):
                file.write(block)
                report("downloading", file.tell(), total)
            if total is not None and file.tell() < total:
                raise ConnectionError(f"cut off after {file.tell():,} of {total:,} bytes")
            report("downloading", 1, 1)
    partial.replace(path)
    version.unlink()


def _request(url: str, offset: int, version: str) -> HTTPResponse:
    """Ask for the bytes from `offset` on. The server sends them all if the file has changed."""
    headers = {"Range": f"bytes={offset}-"} if offset else {}
    if version:
        headers["If-Range"] = version
    try:
        return cast(HTTPResponse, urlopen(Request(url, headers=headers), timeout=_TIMEOUT_SECONDS))
    except HTTPError as error:
        if offset and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _request(url, 0, "")
        raise


def _version_of(response: HTTPResponse) -> str:
    return response.headers.get("ETag") or response.headers.get("Last-Modified") or ""
