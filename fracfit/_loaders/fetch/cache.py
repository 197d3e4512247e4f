"""Downloads are kept in the user's cache folder, and stand in for the server when it cannot be reached."""

import datetime as dt
import hashlib
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import urlsplit

from fracfit._errors import FracfitError
from fracfit._files import cache_folder, write_atomically
from fracfit._loaders.fetch.download import DownloadError, Validators, download
from fracfit._loaders.log import Log, plural
from fracfit._loaders.spec import DataSpec, option

FRESH_SECONDS = 24 * 3600
_WAY_OUT = 'Without a network, use a local file, or the bundled data (source "bundled": Italy and Ghana in 2020).'


@dataclass(frozen=True)
class Copy:
    """A downloaded file. `checked` is when the server last gave or confirmed it, in seconds since 1970."""

    path: Path
    checked: float
    validators: Validators

    @property
    def retrieved(self) -> str:
        return dt.datetime.fromtimestamp(self.checked, dt.UTC).date().isoformat()

    @property
    def age(self) -> str:
        hours = max(int((time.time() - self.checked) / 3600), 0)
        return plural(hours // 24, "day") if hours >= 48 else plural(hours, "hour") if hours else "under an hour"


@contextmanager
def fetched(url: str, spec: DataSpec, log: Log, check: Callable[[Path], None]) -> Iterator[Copy]:
    """The file at an address: from the cache if it is fresh, else from the server, else from the cache.

    A download counts only if it passes `check`.
    """
    path = cache_folder() / "downloads" / hashlib.sha256(url.encode(errors="replace")).hexdigest()[:32]
    cached = _cached(path)
    if cached and (spec.offline or (not spec.refresh and 0 <= time.time() - cached.checked < FRESH_SECONDS)):
        log.note(f"Used the cached download of {cached.retrieved}, {cached.age} old.")
        yield cached
    elif spec.offline:
        raise FracfitError(
            f"{public(url)} is not in the cache, and {option('offline', 'true')} forbids a download. "
            f"Run once with the network. {_WAY_OUT}"
        )
    elif _is_writable(path.parent):
        yield _updated(url, path, cached.validators if cached else Validators(), cached, log, check)
    else:
        log.warn(
            "cache_not_writable",
            "The cache folder cannot be written, so the download is not kept.",
            "Set FRACFIT_CACHE_DIR to another.",
        )
        with tempfile.TemporaryDirectory() as scratch:
            yield _updated(url, Path(scratch) / path.name, Validators(), cached, log, check)


def public(url: str) -> str:
    """An address without its login, fit for a message or a report."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _updated(
    url: str, path: Path, known: Validators, cached: Copy | None, log: Log, check: Callable[[Path], None]
) -> Copy:
    try:
        return _recorded(Copy(path, time.time(), download(url, path, known, check)))
    except (DownloadError, OSError) as error:
        reason = f"it could not be saved ({error.strerror})" if isinstance(error, OSError) else error
        failure = f"Could not download {public(url)}: {reason}."
    if cached is None:
        raise FracfitError(f"{failure} {_WAY_OUT}")
    log.warn("stale_download", f"{failure} Used the cached download of {cached.retrieved}, {cached.age} old.")
    return cached


def _recorded(copy: Copy) -> Copy:
    record = {"checked": copy.checked, "size": copy.path.stat().st_size, "validators": asdict(copy.validators)}
    write_atomically(copy.path.with_suffix(".json"), json.dumps(record))
    return copy


def _cached(path: Path) -> Copy | None:
    """The cached copy, unless it or its record is missing or damaged."""
    try:
        record = json.loads(path.with_suffix(".json").read_bytes())
        whole = record["size"] == path.stat().st_size
        return Copy(path, float(record["checked"]), Validators(**record["validators"])) if whole else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
