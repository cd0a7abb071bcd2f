import sys

import pytest
from hypothesis import HealthCheck, settings

from bayes_epi.cli import main

# The same examples every time; with --hypothesis-profile long, many more and new ones.
_ALWAYS = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_ALWAYS)
settings.register_profile("long", max_examples=1000, **_ALWAYS)
settings.load_profile("quick")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs bayes-epi in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayes-epi", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run
