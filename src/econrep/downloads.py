"""Fetching the data sets that the project may not redistribute."""

import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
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
    try:
        _download(remote, cached)
    except (OSError, ValueError) as error:
        reason = str(error) if isinstance(error, InputError) else type(error).__name__
        raise DatasetUnavailableError(f"The download failed ({reason}). {advice}") from None
    return cached


def _download(remote: Remote, target: Path) -> None:
    import pooch

    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        pooch.HTTPDownloader(timeout=(5, 30))(remote.url, str(draft), None)
        if not remote.is_intact(draft):
            raise InputError("the file fails its check")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
