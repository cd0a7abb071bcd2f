"""Public data sets, each pinned to one edition, downloaded once and cached."""

import logging
from dataclasses import dataclass
from pathlib import Path

from bayes_epi.runtime.cache import cache_folder
from bayes_epi.runtime.errors import InputError, suggest


@dataclass(frozen=True)
class PublicSource:
    url: str
    sha256: str | None
    """None where only the commit in the address pins the content."""
    credit: str
    last_day: str = ""
    """Without a checksum, a whole copy is known by its end: this date begins each of its last `rows_a_day` rows."""
    rows_a_day: int = 1

    def is_whole(self, path: Path) -> bool:
        """Whether a copy reaches the end of the edition. A checksum, where there is one, is tested apart."""
        if not self.last_day:
            return True
        lines = path.read_bytes().splitlines()
        last = [line for line in lines[-self.rows_a_day :] if line.startswith(self.last_day.encode())]
        return len(last) == self.rows_a_day and last[-1].count(b",") >= lines[0].count(b",")

    def credit_for(self, path: Path) -> str:
        """The credit if `path` is named as the publisher names this file; other data are not theirs."""
        return self.credit if path.name.startswith(self.url.rsplit("/", 1)[1].removesuffix(".csv")) else ""


SOURCES = {
    "italy-national": PublicSource(
        url="https://raw.githubusercontent.com/pcm-dpc/COVID-19/fc82987b9ebda01fe8e5b59d5667e3e00721edb9/"
        "dati-andamento-nazionale/dpc-covid19-ita-andamento-nazionale.csv",
        sha256="30f6a1bd3aa3d99d9072af0e9be8ab23c7cab78e09651e1017b37ae0b97a050b",
        credit="Dipartimento della Protezione Civile, pcm-dpc/COVID-19 (CC BY 4.0)",
    ),
    "italy-regions": PublicSource(
        url="https://raw.githubusercontent.com/pcm-dpc/COVID-19/fc82987b9ebda01fe8e5b59d5667e3e00721edb9/"
        "dati-regioni/dpc-covid19-ita-regioni.csv",
        sha256=None,
        credit="Dipartimento della Protezione Civile, pcm-dpc/COVID-19 (CC BY 4.0)",
        last_day="2025-01-08",
        rows_a_day=21,
    ),
}


def fetch(name: str) -> Path:
    """The cached file of a source, downloaded first if it is absent or damaged."""
    import pooch

    if name not in SOURCES:
        raise InputError(f'[data]: no source "{name}". {suggest(name, SOURCES)}')
    source = SOURCES[name]
    pooch.get_logger().setLevel(logging.WARNING)
    way_out = f"Get the file from {source.url} and pass it with --data FILE (in Python, data=...)."
    path = cache_folder("data") / source.url.rsplit("/", 1)[1]
    try:
        if path.is_file() and not source.is_whole(path):
            path.unlink()
        checksum = source.sha256 and f"sha256:{source.sha256}"
        pooch.retrieve(source.url, checksum, path.name, path.parent, downloader=pooch.HTTPDownloader(timeout=30))
    except OSError as error:
        cause = f"{path.parent} is not writable" if error.errno else "are you offline?"
        raise InputError(f'The source "{name}" could not be downloaded ({cause}). {way_out}') from error
    except ValueError as error:
        raise InputError(f'The download of "{name}" does not match its checksum. {way_out}') from error
    if not source.is_whole(path):
        path.unlink()
        raise InputError(f'The download of "{name}" is cut short: it should run to {source.last_day}. {way_out}')
    return path
