"""What is kept on disk only to save time. Its damage, its absence or a full disk costs nothing else."""

import hashlib
import os
import pickle
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from bayes_epi.errors import InputError
from bayes_epi.files import replacing


def cache_folder(purpose: str) -> Path:
    """The cache for `purpose`, under $BAYES_EPI_CACHE or the user's cache folder. It may not exist yet."""
    return Path(os.environ.get("BAYES_EPI_CACHE") or user_cache_path("bayes_epi")) / purpose


class Store:
    """A file for each key, named by it and by `stamp`, and opening with its own checksum."""

    def __init__(self, base: Path, stamp: object) -> None:
        self._base, self._stamp = base, stamp

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        return pickle.loads(content[32:]) if content[:32] == hashlib.sha256(content[32:]).digest() else None

    def save(self, key: object, data: object) -> None:
        from numba.core.serialize import dumps  # cloudpickle, which takes classes that were made at run time

        content = dumps(data)
        with suppress(InputError), replacing(self._path(key)) as scratch:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)

    def trim(self, most: int) -> None:
        """Remove all but the newest files."""
        with suppress(OSError):
            paths = sorted(self._base.parent.glob(f"{self._base.name}.*.nbc"), key=lambda path: -path.stat().st_mtime)
            for path in paths[most:]:
                path.unlink()

    def _path(self, key: object) -> Path:
        return self._base.with_name(f"{self._base.name}.{digest(key, self._stamp)}.nbc")


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:32]


@cache
def code_version() -> str:
    """It changes with any edit of the package, or another release of what does its arithmetic."""
    root = Path(__file__).parent
    paths = sorted((*root.rglob("*.py"), *root.rglob("*.py.jinja")), key=lambda path: path.as_posix())
    libraries = [version(name) for name in ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy")]
    return digest([path.read_text(encoding="utf-8") for path in paths], libraries)
