"""One address becomes one whole file: streamed, with a deadline and bounded retries."""

import gzip
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

import requests
import urllib3
from requests.adapters import HTTPAdapter

from fracfit._errors import FracfitError
from fracfit._files import replacing
from fracfit._loaders.fetch.archive import WORKBOOKS, check_size, unpacked
from fracfit._progress import bar
from fracfit._version import __version__

_T = TypeVar("_T")
RETRIES = 2
DEADLINE_SECONDS = 90.0
SLOWEST_BYTES = 50_000  # each so many that arrive put the deadline off by a second
TIMEOUT_SECONDS = 15.0
BACKOFF_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 60.0
_PASSING_FAULTS = (408, 429, *range(500, 600))
_CUT_GZIP = (EOFError, zlib.error, gzip.BadGzipFile)
_REFUSALS = {
    401: "the address needs a login",
    403: "access is forbidden; for a chart of Our World in Data, its data may not be redistributed",
    404: "there is no such file or chart; check the address",
    429: "too many requests; try again later",
}


class DownloadError(FracfitError):
    """A download that failed. Its message is the reason alone."""


class _Retry(urllib3.Retry):
    """urllib3 would sleep for hours if a server asked it to, and fail on a request that it cannot read."""

    def parse_retry_after(self, retry_after: str) -> float:
        try:
            seconds = super().parse_retry_after(retry_after)
        except urllib3.exceptions.InvalidHeader:
            return 0.0
        if seconds > LONGEST_WAIT_SECONDS:
            raise DownloadError(f"the server asks for a pause of {seconds:.0f} seconds; try again later")
        return seconds


@dataclass(frozen=True)
class Validators:
    """What the server said about a file's version, to be sent back when asking whether it has changed."""

    etag: str = ""
    modified: str = ""


def download(url: str, path: Path, known: Validators, check: Callable[[Path], None]) -> Validators:
    """Bring `path` up to date. It is replaced by a whole file that passes `check`, or left as it was."""
    headers = {"User-Agent": f"fracfit/{__version__}", "If-None-Match": known.etag, "If-Modified-Since": known.modified}
    sent = {name: value for name, value in headers.items() if value} | {"Accept-Encoding": "gzip"}
    deadline = time.monotonic() + DEADLINE_SECONDS
    try:
        with _session() as session:
            ask = partial(session.get, url, headers=sent, stream=True, timeout=TIMEOUT_SECONDS)
            with _until(deadline, ask) as response:
                if response.status_code == 304 and known != Validators():
                    return known
                _check_status(response)
                with replacing(path) as file:
                    _copy(response, file, deadline)
                    _check_whole(Path(file.name), _is_framed(response))
                    check(Path(file.name))
                return Validators(response.headers.get("ETag", ""), response.headers.get("Last-Modified", ""))
    except FracfitError as error:
        raise DownloadError(str(error).rstrip(".")) from None
    except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError, *_CUT_GZIP) as error:
        raise _explained(error) from None


def _session() -> requests.Session:
    """It asks again until an answer begins. A body that breaks off is an error."""
    retry = _Retry(RETRIES, backoff_factor=BACKOFF_SECONDS, status_forcelist=_PASSING_FAULTS, raise_on_status=False)
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def _explained(error: Exception) -> DownloadError:
    if isinstance(error, requests.exceptions.SSLError | urllib3.exceptions.SSLError):
        if "CertVerificationError" in repr(error) or "CertificateError" in repr(error):
            return DownloadError("the server's certificate could not be verified")
        return DownloadError("the secure (TLS) connection failed or was broken off")
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return DownloadError(f"the connection timed out after {TIMEOUT_SECONDS:g} seconds of silence")
    cut = requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError
    if isinstance(error, (*cut, urllib3.exceptions.ProtocolError, *_CUT_GZIP)):
        return DownloadError("the download was cut off")
    if isinstance(error, requests.ConnectionError):
        return DownloadError("the server could not be reached; check the network connection")
    return DownloadError(f"the address does not work ({type(error).__name__})")


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status == 200:
        return
    otherwise = "the server failed" if status >= 500 else "no file was sent"
    raise DownloadError(f"HTTP {status}, {_REFUSALS.get(status, otherwise)}")


def _copy(response: requests.Response, file: BinaryIO, deadline: float) -> None:
    length = response.headers.get("Content-Length", "")
    total = int(length) if length.isdecimal() else None
    check_size(total or 0, "The download")
    following = partial(next, _chunks(response), b"")
    with bar("Downloading", total) as update, ExitStack() as failure:
        failure.callback(_hang_up, response)
        while chunk := _until(deadline + file.tell() / SLOWEST_BYTES, following):
            file.write(chunk)
            check_size(file.tell(), "The download")
            update(response.raw.tell() or file.tell(), f"{file.tell() / 1e6:.1f} MB")
        failure.pop_all()
    file.flush()


def _hang_up(response: requests.Response) -> None:
    """Closing a response would wait for the thread that is reading it."""
    with suppress(ValueError, RuntimeError, OSError):  # it has ended already
        response.raw.shutdown()


def _chunks(response: requests.Response) -> Iterator[bytes]:
    """The body. Requests would unpack gzip too, but takes a stream that ends early for a whole one."""
    if _is_gzipped(response):
        return iter(partial(gzip.GzipFile(fileobj=response.raw).read, 1 << 18), b"")
    return response.iter_content(1 << 18)


def _is_gzipped(response: requests.Response) -> bool:
    return response.headers.get("Content-Encoding", "").strip().lower() in ("gzip", "x-gzip")


def _is_framed(response: requests.Response) -> bool:
    """Whether the protocol marks the body's end, so that a cut would have been noticed."""
    return "Content-Length" in response.headers or "Transfer-Encoding" in response.headers or _is_gzipped(response)


def _check_whole(path: Path, framed: bool) -> None:
    with unpacked(path, "the file") as (stream, _):
        head = last = stream.read(1 << 16)
        size = len(head)
        while chunk := stream.read(1 << 20):  # reading to the end verifies an archive's checksum
            last, size = chunk, size + len(chunk)
            check_size(size, "the file")
    is_plain = not head.startswith(WORKBOOKS) and 0 < size == path.stat().st_size
    if is_plain and not framed and not last.rstrip(b"\0").endswith((b"\n", b"\r")):
        raise DownloadError("the download was cut off in the middle of a line")


def _until(deadline: float, step: Callable[[], _T]) -> _T:
    """A socket's time-out begins anew with each byte, so the step runs in a thread, which can be left behind."""
    result: Future[_T] = Future()

    def run() -> None:
        try:
            result.set_result(step())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([result], deadline - time.monotonic()).done:
        raise DownloadError(
            f"it passed its deadline, which is {DEADLINE_SECONDS:g} seconds and one more for each "
            f"{SLOWEST_BYTES // 1000} kB received; try again later, or download the file yourself"
        )
    return result.result()
