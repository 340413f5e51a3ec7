"""The `survport` command."""

import pytest

import survport
from survport._cli import main


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"survport {survport.__version__}\n"


def test_without_a_command_it_lists_them(capsys):
    assert main([]) == 0
    assert "demo" in capsys.readouterr().out


def test_a_folder_that_cannot_be_made_gets_one_line(tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert main(["demo", str(tmp_path / "taken")]) == 2
    assert "taken" in capsys.readouterr().err
