"""Files for a user to edit: a small commented example, or a bundled study written out."""

from importlib.resources import files
from pathlib import Path

from bayes_epi.documents import Kind, bundled, locate, read_document
from bayes_epi.errors import InputError, suggest
from bayes_epi.files import read_text, write_text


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
