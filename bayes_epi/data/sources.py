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

    @property
    def file_name(self) -> str:
        return self.url.rsplit("/", 1)[1]

    def is_whole(self, path: Path) -> bool:
        """Whether a copy reaches the end of the edition. A checksum, where there is one, is tested apart."""
        if not self.last_day:
            return True
        lines = path.read_bytes().splitlines()
        last = [line for line in lines[-self.rows_a_day :] if line.startswith(self.last_day.encode())]
        return len(last) == self.rows_a_day and last[-1].count(b",") >= lines[0].count(b",")

    def credit_for(self, path: Path) -> str:
        """The credit if `path` is named as the publisher names this file; other data are not theirs."""
        return self.credit if self.file_name.removesuffix(".csv") in path.name else ""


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
    "ebola-west-africa": PublicSource(
        url="https://raw.githubusercontent.com/calthaus/Ebola/9241403e39516ba192e8cdf7acedb675e7fafca7/"
        "West%20Africa%20(PLOS%20Curr%202014)/Ebola_outbreak_West_Africa_data.csv",
        sha256="75a41cdf388b26e2f5540b2e2d83a460201b2b2041ad643af2fe0188d4a4923b",
        credit="WHO's counts as gathered by Christian Althaus, calthaus/Ebola (GPL-3.0)",
    ),
    "diamond-princess-tests": PublicSource(
        url="https://raw.githubusercontent.com/thimotei/covid19_asymptomatic_trans/"
        "322bc2fccac5aa22c24ba44cfffb3ef7f56abf03/data/data_tests.csv",
        sha256="1659a01baca99b63a13540cfae8c1394f25080a36411658db2473cffe6c48648",
        credit="Emery, Russell and colleagues, thimotei/covid19_asymptomatic_trans (MIT)",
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
    path = cache_folder("data") / source.file_name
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
