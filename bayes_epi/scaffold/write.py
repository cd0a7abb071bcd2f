"""Files for a user to edit: a small commented example, a study of their data, or a bundled study written out."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from bayes_epi.data.series import KINDS
from bayes_epi.runtime.documents import Kind, bundled, locate, plain, read_document, validate
from bayes_epi.runtime.errors import InputError, suggest
from bayes_epi.runtime.files import read_text, write_text
from bayes_epi.scaffold.from_data import NONE, study_from_data
from bayes_epi.scaffold.guesses import InitOptions
from bayes_epi.scaffold.questions import QuestionError
from bayes_epi.study import layers
from bayes_epi.study.data_schema import ColumnEntry, DataEntry, open_table
from bayes_epi.study.load import load
from bayes_epi.study.tables.matrix_files import matrix_files

_MODEL, _ASSUMED, _ANY = "seaudr", "COVID-19", "any-disease"
_WITH_OFFSET = {
    "beta * contact * S * (U + kappa * A) / N": "S * min(beta * contact * exp(min(cum_offset, 3)) * (U + kappa * A) "
    "/ N, 1)",
    "\n\n[let]\n": '\noffset = { default = 0, meaning = "share of the loss of susceptible people that contacts make '
    'up for", range = [0, 1] }\nreporting = { default = 1, meaning = "share of infections that are diagnosed, '
    'relative to the start" }\n\n[let]\nfound = "min(ascertainment * reporting, 1)"\n',
    '"min(ascertainment / ': '"min(found / ',
    '"max(ascertainment - ': '"max(found - ',
    '"diagnosis + screening"': '"(diagnosis + screening) * max(ascertainment * reporting, 1)"',
    "\n\n[outputs]\n": '\ncum_offset = { of = "offset * infection / S", meaning = "logarithm of the factor by which '
    'contacts have made up for immunity" }\n\n[outputs]\n',
}
"""The changes to the model's text for a study that sets `offset`.

A loss beyond 95% is not made up for, and the force of infection stops at 1 a day, so that every draw can be solved.
Ascertainment drifts by a factor, `reporting`. A walk on the logit scale would tie its level to the shape of the curve,
and the number infected would then take several times as many draws.
"""


def write_example(folder: Path, study: str | None) -> list[Path]:
    """Write study.toml, and the files it refers to, into `folder`. Nothing is overwritten."""
    if study is None:
        templates = files("bayes_epi.scaffold").joinpath("templates")
        texts = {
            name: templates.joinpath(name).read_text("utf-8") for name in ("study.toml", "model.toml", "priors.toml")
        }
    elif study in bundled("studies"):
        texts = _copies(bundled("studies")[study], "study.toml")
    else:
        raise InputError(f'No bundled study is called "{study}". {suggest(study, bundled("studies"))}')
    return _write(folder, texts)


def needs_data(study: str) -> bool:
    """Whether a bundled study neither simulates its data nor downloads them."""
    document = layers.read("studies", study)
    return "synthetic" not in document and "source" not in document.get("data", {})


def write_study_of(
    folder: Path, file: Path, keys: Mapping[str, Any], options: InitOptions
) -> tuple[list[Path], list[str]]:
    """Write a study of the data in `file`, its model and its disease. Gives their paths, and what was assumed."""
    keys = {"file": _path_from(folder, file), **plain(keys)}
    _check(options)
    disease, said = _disease(options)
    of_the_file = {key: value for key, value in keys.items() if key not in ColumnEntry.model_fields}
    table = open_table(validate(DataEntry, of_the_file, "init"), file)

    def attempt(options: InitOptions, said: list[str]) -> tuple[str, list[str]]:
        """Only a study that loads is written."""
        text, assumed = study_from_data(table, keys, options, said, _least_found(disease))
        document = plain(tomllib.loads(text)) | {"model": tomllib.loads(_model_for(text))}
        document["priors"]["extends"] = tomllib.loads(disease)
        notes = load(layers.read("studies", document), "the new study", table, {}).plan.data_notes
        return text, [*assumed[:-1], *notes, assumed[-1]]

    try:
        text, notes = attempt(options, said)
    except QuestionError:
        raise
    except InputError as error:
        # A column that was found, not named, must not stand in the way.
        named = replace(options, deaths=options.deaths or NONE, admissions=options.admissions or NONE)
        cause = " ".join(str(error).split())
        text, notes = attempt(named, [*said, f"The deaths or admissions that were found are not fitted. {cause}"])
    return _write(folder, {"study.toml": text, "model.toml": _model_for(text), "disease.toml": disease}), notes


def _model_for(study: str) -> str:
    text = read_text(bundled("models")[_MODEL])
    for old, new in _WITH_OFFSET.items() if "offset" in tomllib.loads(study)["parameters"] else ():
        text = text.replace(old, new)
    return text


def _least_found(disease: str) -> float:
    """The lower end of the disease's prior on ascertainment; or 1, if the prior is not given by such an interval."""
    with suppress(KeyError, IndexError, TypeError, ValueError):
        return float(tomllib.loads(disease)["ascertainment"]["between"][0])
    return 1.0


def _path_from(folder: Path, file: Path) -> str:
    """Relative, so that the two can be moved together; unless they are on different Windows drives."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return file.resolve().as_posix()


def _check(options: InitOptions) -> None:
    if options.kind is not None and options.kind not in KINDS:
        raise InputError(f'--kind "{options.kind}" is unknown. {suggest(options.kind, KINDS)}')
    if options.population is not None and not 1 <= options.population <= 1e12:
        raise InputError(f"--population {options.population:g} should be a number of persons.")
    if options.generation_time is not None and not 1 <= options.generation_time <= 365:
        raise InputError(f"--generation-time {options.generation_time:g} should be a number of days from 1 to 365.")
    if options.share_65_plus is not None and not 0 < options.share_65_plus <= 1:
        raise InputError(f"--share-65-plus {options.share_65_plus:g} should be a share above 0, such as 0.2 for 20%.")


def _disease(options: InitOptions) -> tuple[str, list[str]]:
    """The text of the disease's prior file, and what it assumes."""
    shipped = bundled("priors")
    if options.disease is None and options.generation_time is not None:
        return read_text(shipped[_ANY]), ["Of the disease only the generation time is known; the rest is left wide."]
    if options.disease is None:
        text = read_text(shipped[_ASSUMED.lower()]).replace("optional =", f'stand_in = "{_ASSUMED}"\noptional =')
        return text, [f"THE DISEASE IS UNKNOWN, so {_ASSUMED}'s times are assumed (--disease, --generation-time)."]
    diseases = [name for name, path in shipped.items() if "generation_time" in read_document(path)]
    if (name := options.disease.lower()) in diseases:
        return read_text(shipped[name]), []
    if Path(options.disease).is_file():
        return read_text(Path(options.disease)), []
    raise InputError(
        f'--disease "{options.disease}" is not one of {", ".join(diseases)}, nor a prior file. For another disease '
        "give --generation-time DAYS."
    )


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
    return texts | {entry["file"]: read_text(path.parent / entry["file"]) for entry in matrix_files(document).values()}
