"""What a program can rely on, as plain data: names, arguments, flags, file keys, and what the commands write.

It describes whichever bayes_epi is imported, so that an earlier release and this one are measured in the same way.
"""

import inspect
import json
import sys
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import typer

import bayes_epi as be
from bayes_epi import cli
from bayes_epi.model.schema import ModelFile
from bayes_epi.study.schema import StudyFile

STUDIES = Path(__file__).parent / "studies"
FITS = {"strata": "nuts", "lag": "nuts", "walk": "nuts", "smc": "smc", "least-squares": "least-squares"}
"""The studies whose fits are stored, and their samplers."""

_RESULTS = (be.Fit, be.Forecast, be.Identification, be.Assessment)
"""Users do not make these themselves."""
_LIMITS = ("minimum", "exclusiveMinimum", "minItems", "minProperties", "maximum", "exclusiveMaximum", "maxItems")


def python_names():
    """Each public name, with its arguments as [name, kind, default], or None if it cannot be called."""
    found = {name: getattr(be, name) for name in be.__all__}
    for name, handle in list(found.items()):
        if inspect.isclass(handle) and not issubclass(handle, Exception):
            found |= {f"{name}.{member}": getattr(handle, member) for member in dir(handle) if member[0] != "_"}
    return {name: _arguments(thing) for name, thing in found.items()}


def _arguments(thing):
    if not callable(thing) or thing in (*_RESULTS, be.InputError):
        return None
    parameters = inspect.signature(thing).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def flags():
    """Each command's options by their flags, and its arguments by their places."""
    main, found = typer.main.get_command(cli.app), {}
    for name, command in {"bayes-epi": main, **main.commands}.items():
        for place, each in enumerate(command.params):
            for flag in [flag for flag in each.opts if flag.startswith("-")] or [f"argument {place + 1}"]:
                found[f"{name} {flag}"] = {
                    "required": each.required,
                    "repeats": each.multiple or each.nargs == -1,
                    "takes_a_value": not getattr(each, "is_flag", False),
                    "default": str(each.default),
                }
    return found


def file_keys():
    """Each dotted key of model and study files, where * is any name. A prior file is a study's [priors]."""
    found = {}

    def visit(path, node, definitions, within=()):
        entry = found.setdefault(path, {})
        entry |= {key: node[key] for key in ("default", *_LIMITS) if key in node and node[key] not in (None, {})}
        if choices := node.get("enum", [node["const"]] if "const" in node else []):
            entry["choices"] = choices
        if "$ref" in node and (name := node["$ref"].rpartition("/")[2]) not in within:
            visit(path, definitions[name], definitions, (*within, name))
        for option in node.get("anyOf", ()):
            visit(path, option, definitions, within)
        for step, key in ((".*", "additionalProperties"), ("[]", "items")):
            if isinstance(node.get(key), dict):
                visit(path + step, node[key], definitions, within)
        for key, inner in node.get("properties", {}).items():
            visit(f"{path}.{key}", inner, definitions, within)
            found[f"{path}.{key}"]["required"] = key in node.get("required", ())

    for kind, schema in (("model", ModelFile), ("study", StudyFile)):
        visit(kind, described := schema.model_json_schema(), described["$defs"])
    # A table's default is the defaults of its keys, which may grow.
    return {path: {k: v for k, v in entry.items() if not isinstance(v, dict)} for path, entry in found.items()}


def run(*arguments):
    """The exit status of a command."""
    with patch.object(sys, "argv", ["bayes-epi", *map(str, arguments)]):
        try:
            cli.main()
        except SystemExit as end:
            return end.code


def write_outputs(folder):
    """Run every command that writes results, each into its own folder within `folder`."""
    base, quietly = STUDIES / "base.toml", ["--cores", 1, "--quiet"]
    seeded = [*quietly, "--seed", 1]
    commands = {name: ["run", STUDIES / f"{name}.toml", "--sampler", by, *seeded] for name, by in FITS.items()}
    commands |= {
        "base": ["run", base, *seeded],
        "forecast": ["forecast", "base", "--days", 3],
        "identify": ["identify", STUDIES / "identify.toml", *seeded],
        "backtest": ["backtest", base, "--first", "2021-03-19", "--last", "2021-03-19", *seeded],
        "calibrate": ["calibrate", base, "--replicates", 2, *seeded],
        "compare": ["compare", "base", "smc", "--origins", 1, *quietly],
        "batch": ["batch", base, "--each", "gamma=[0.2]", *seeded],
        "simulate/model.csv": ["simulate", "seir", "--initial", "S=990", "--initial", "I=10", "--days", 3],
        "simulate/study.csv": ["simulate", "demo"],
    }
    with chdir(folder):
        for name, arguments in commands.items():
            assert run(*arguments, "--out", name) in (0, 3), name


def outputs(folder):
    """For each file that was written: its columns, its keys, its variables or the names of its figures."""
    readers = {".csv": _columns, ".json": _keys, ".nc": _variables, ".html": _figures}
    paths = sorted(path for path in Path(folder).rglob("*") if path.suffix in readers)
    return {path.relative_to(folder).as_posix(): readers[path.suffix](path) for path in paths}


def _columns(path):
    return list(pd.read_csv(path, nrows=0).columns)


def _keys(path):
    def within(value, prefix):
        for each in value[:1] if isinstance(value, list) else ():
            yield from within(each, f"{prefix}[]")
        for key, each in value.items() if isinstance(value, dict) else ():
            yield f"{prefix}.{key}"
            yield from within(each, f"{prefix}.{key}")

    return sorted(within(json.loads(path.read_text("utf-8")), ""))


def _variables(path):
    idata = be.load_fit(path).idata
    arrays = [
        f"{group}/{name}({', '.join(array.dims)})" for group in idata.children for name, array in idata[group].items()
    ]
    return sorted([*idata.attrs, *arrays])


def _figures(path):
    return sorted({part.partition('"')[0] for part in path.read_text("utf-8").split('data-figure="')[1:]})
