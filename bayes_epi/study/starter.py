"""Files for a user to edit: a small commented example, a study of their data, or a bundled study written out."""

import os
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from bayes_epi.data.series import KINDS
from bayes_epi.documents import Kind, bundled, locate, plain, read_document, validate
from bayes_epi.errors import InputError, suggest
from bayes_epi.files import read_text, write_text
from bayes_epi.study import layers
from bayes_epi.study.load import load
from bayes_epi.study.schema import DataEntry
from bayes_epi.study.sketch import sketch
from bayes_epi.study.source import open_table


def write_starter(folder: Path, study: str | None) -> list[Path]:
    """Write study.toml, and the files it refers to, into `folder`. Nothing is overwritten."""
    if study is None:
        starter = files("bayes_epi").joinpath("starter")
        texts = {
            name: starter.joinpath(name).read_text("utf-8") for name in ("study.toml", "model.toml", "priors.toml")
        }
    elif study in bundled("studies"):
        texts = _copies(bundled("studies")[study], "study.toml")
    else:
        raise InputError(f'No bundled study is called "{study}". {suggest(study, bundled("studies"))}')
    return _write(folder, texts)


def write_sketch(
    folder: Path, file: Path, keys: Mapping[str, Any], column: str | None, kind: str | None, population: float | None
) -> tuple[list[Path], list[str]]:
    """Write a study of the data in `file`, and its model. Gives their paths, and what was assumed."""
    keys = {"file": Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix(), **plain(keys)}
    if kind is not None and kind not in KINDS:
        raise InputError(f'--kind "{kind}" is unknown. {suggest(kind, KINDS)}')
    if population is not None and not 1 <= population <= 1e12:
        raise InputError(f"--population {population:g} should be a number of persons.")
    text, assumed = sketch(open_table(validate(DataEntry, keys, "init"), file), keys, column, kind, population)
    model = files("bayes_epi").joinpath("starter", "model.toml").read_text("utf-8")
    # Only a study that loads is written.
    document = plain(tomllib.loads(text)) | {"model": tomllib.loads(model)}
    notes = load(layers.read("studies", document), "the new study", file, {}).plan.data_notes
    return _write(folder, {"study.toml": text, "model.toml": model}), [*assumed, *notes]


def _write(folder: Path, texts: Mapping[str, str]) -> list[Path]:
    for name in texts:
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists. Choose another --out.")
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]


def _copies(path: Path, name: str) -> dict[str, str]:
    """The text of a bundled file and of those it names, comments and all, pointing at each other."""
    texts, document = {name: read_text(path)}, read_document(path)
    kinds: dict[str, Kind] = {"extends": "studies", "model": "models", "priors": "priors"}
    for key, kind in kinds.items():
        if isinstance(reference := document.get(key), str):
            copy = f"{reference if key == 'extends' else key}.toml"
            texts[name] = texts[name].replace(f'{key} = "{reference}"', f'{key} = "{copy}"', 1)
            texts |= _copies(locate(kind, reference), copy)
    return texts
