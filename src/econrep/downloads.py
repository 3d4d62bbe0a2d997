"""Fetching the data sets that the project may not redistribute."""

import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from econrep.core.errors import InputError


class DatasetUnavailableError(InputError):
    """A data set is neither on this machine nor within reach."""


@dataclass(frozen=True)
class Remote:
    """A file at a pinned address. Where no hash is known, `check` must vouch for it."""

    name: str
    url: str
    sha256: str | None = None
    check: Callable[[Path], bool] | None = None

    def is_intact(self, path: Path) -> bool:
        if self.check is not None:
            return self.check(path)
        return hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def fetch(remote: Remote) -> Path:
    """Look in ECONREP_MIRROR, then in the cache, and download unless ECONREP_OFFLINE is set."""
    with warnings.catch_warnings():
        # pooch imports tqdm.auto, which complains in a notebook that has no widgets.
        warnings.filterwarnings("ignore", "IProgress not found")
        import pooch

    mirror = os.environ.get("ECONREP_MIRROR")
    cache = Path(pooch.os_cache("econrep"))
    if mirror and (mirrored := Path(mirror) / remote.name).exists():
        if not remote.is_intact(mirrored):
            raise InputError(f"{mirrored} is not the expected file. Replace it from {remote.url}")
        return mirrored
    cached = cache / remote.name
    if cached.exists() and remote.is_intact(cached):
        return cached
    advice = f"Save {remote.url} as {remote.name} in the folder {mirror or cache}"
    if os.environ.get("ECONREP_OFFLINE", "0") not in ("", "0"):
        raise DatasetUnavailableError(f"ECONREP_OFFLINE forbids downloads. {advice}")
    cached.unlink(missing_ok=True)
    store = pooch.create(
        cache, "", registry={remote.name: None}, urls={remote.name: remote.url}, retry_if_failed=2
    )
    try:
        return Path(store.fetch(remote.name, downloader=partial(_download, remote)))
    except (OSError, ValueError) as error:
        raise DatasetUnavailableError(f"The download failed ({error}). {advice}") from None


def _download(remote: Remote, url: str, draft: str, _: object) -> None:
    """pooch tries again after a ValueError, and gives up at once on an OSError."""
    import pooch
    import requests

    try:
        pooch.HTTPDownloader(timeout=(5, 30))(url, draft, None)
    except requests.RequestException as error:
        if (reply := error.response) is not None:
            passing = reply.status_code in (408, 429) or reply.status_code >= 500
            kind = ValueError if passing else OSError
            raise kind(f"HTTP {reply.status_code} {reply.reason}") from None
        # urllib3 gives a reason only when it never connected.
        if error.args and hasattr(error.args[0], "reason"):
            raise OSError("the server is out of reach") from None
        raise ValueError("the transfer broke off") from None
    if not remote.is_intact(Path(draft)):
        raise ValueError("the file fails its check")
