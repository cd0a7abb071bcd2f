"""A program written against an earlier release keeps working. record.py wrote what each release offered."""

import json
from pathlib import Path

import pytest
from compatibility import interface

from bayes_epi.runtime.documents import bundled

RELEASES = {path.parent.name: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/interface.json")}
each_release = pytest.mark.parametrize("then", RELEASES.values(), ids=RELEASES)


def broken_calls(then, now):
    """New arguments must be optional, and must not displace one that could be given by position."""
    for name, old in then.items():
        if name not in now or (old is None) != (now[name] is None):
            yield name
        elif old is not None:
            positional = [each for each in old if each[1].startswith("POSITIONAL")]
            added = [each for each in now[name] if each not in old]
            optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
            if not (optional and now[name][: len(positional)] == positional and all(a in now[name] for a in old)):
                yield name


def broken_keys(then, now):
    """Limits may only widen, choices only grow, and no key may become required."""
    for path, old in then.items():
        new = now.get(path)
        if new is None or new.get("default") != old.get("default"):
            yield path
            continue
        lows, highs = ([key for key in new if word in key.lower()] for word in ("min", "max"))
        tighter = any(new[key] > old.get(key, -1e99) for key in lows) or any(new[k] < old.get(k, 1e99) for k in highs)
        if tighter or ("choices" in new and not set(old.get("choices", [None])) <= set(new["choices"])):
            yield path
    for path, new in now.items():
        if new.get("required") and path.rpartition(".")[0] in then and not then.get(path, {}).get("required"):
            yield path


def test_the_first_release_is_recorded():
    assert all(RELEASES["b676052"][part] for part in ("python", "flags", "keys", "bundled", "outputs"))


@each_release
def test_public_names_take_the_arguments_that_they_took(then):
    assert list(broken_calls(then["python"], interface.python_names())) == []


@each_release
def test_commands_take_the_flags_that_they_took(then):
    now, commands = interface.flags(), {flag.split()[0] for flag in then["flags"]}
    # One that was required may have become optional.
    kept = {flag: now[flag] | ({"required": True} if old["required"] else {}) for flag, old in then["flags"].items()}
    assert kept == then["flags"]
    assert [f for f in now.keys() - then["flags"].keys() if now[f]["required"] and f.split()[0] in commands] == []


@each_release
def test_files_take_the_keys_that_they_took(then):
    assert list(broken_keys(then["keys"], interface.file_keys())) == []


@each_release
def test_bundled_files_keep_their_names(then):
    assert [name for kind, names in then["bundled"].items() for name in names if name not in bundled(kind)] == []


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    interface.write_outputs(folder := tmp_path_factory.mktemp("outputs"))
    return interface.outputs(folder)


@pytest.mark.slow
@pytest.mark.sampling
@each_release
def test_commands_write_the_files_columns_keys_and_figures_that_they_wrote(then, written):
    kept = {file: [each for each in written.get(file, ()) if each in old] for file, old in then["outputs"].items()}
    assert kept == then["outputs"]
    assert written.keys() >= then["outputs"].keys()


def test_a_break_is_noticed():
    calls = {"f": [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "KEYWORD_ONLY", "1"]]}
    a, b = calls["f"]
    assert not list(broken_calls(calls, {"f": [a, ["c", "POSITIONAL_OR_KEYWORD", "2"], b]}))
    for changed in ([a], [["c", "POSITIONAL_OR_KEYWORD", "2"], a, b], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert list(broken_calls(calls, {"f": changed})) == ["f"]
    keys = {"t": {}, "t.k": {"maximum": 5, "choices": [1, 2]}}
    assert not list(broken_keys(keys, keys | {"t.k": {"maximum": 6, "choices": [1, 2, 3]}, "t.new": {}}))
    for changed in ({"maximum": 4}, {"choices": [1]}, {"required": True}, {"default": 1}):
        assert list(broken_keys(keys, keys | {"t.k": keys["t.k"] | changed})) == ["t.k"]
