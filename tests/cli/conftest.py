import shlex
from typing import NamedTuple

import pytest

from longmiss._cli import main
from tests.support import trial


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a call in a folder that holds trial.csv, adding the subject and time flags."""
    monkeypatch.chdir(tmp_path)
    trial().to_csv("trial.csv", index=False)

    def run(call):
        command, file, *flags = shlex.split(call)
        status = main([command, file, "--subject", "id", "--time", "week", *flags])
        return Done(status, *capsys.readouterr())

    return run
