import sys

import pytest

from bayes_epi.cli import main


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
