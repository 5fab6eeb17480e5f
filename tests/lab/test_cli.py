import pytest

from noisewidgets.lab import cli


def test_notebooks_are_copied_and_never_overwritten(tmp_path, capsys):
    (tmp_path / "workbench.ipynb").write_text("mine")
    cli.main(["notebooks", str(tmp_path)])
    assert (tmp_path / "workbench.ipynb").read_text() == "mine"
    assert (tmp_path / "tutorials" / "1-one-trap.ipynb").is_file()
    assert (tmp_path / "tutorials" / "images" / "transistor.png").is_file()
    assert "Kept" in capsys.readouterr().out


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match=r"Cannot write .*file"):
        cli.main(["notebooks", str(tmp_path / "file")])


def test_a_users_option_replaces_ours():
    arguments = cli._overridden(cli.lab_arguments("a.ipynb"), ["--ip=::1"])
    assert [option for option in arguments if "ip=" in option] == ["--ip=::1"]
