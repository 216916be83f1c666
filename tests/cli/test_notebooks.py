import sys

import nbformat
import pytest
from jupyterlab import labapp
from nbformat.sign import NotebookNotary

from kdlib.cli.notebooks import copy_notebooks, main


@pytest.fixture
def run(monkeypatch, tmp_path, tmp_path_factory):
    """Run the command in an empty folder. Return what it made there, and the user's options that JupyterLab got."""

    def command(line):
        passed = []
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["kdlib-notebooks", *line.split()])
        monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path_factory.mktemp("jupyter")))
        monkeypatch.setattr(labapp.LabApp, "serverapp_config", {})
        monkeypatch.setattr(labapp, "main", passed.extend)
        main()
        return [path.name for path in tmp_path.iterdir()], " ".join(passed[2:])

    return command


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "folder", "options"),
    [
        ("--port 8899", "kdlib-notebooks", "--port=8899"),
        ("--port=8899 mine", "mine", "--port=8899"),
        ("--ip 127.0.0.1 mine --port 8899", "mine", "--ip=127.0.0.1 --port=8899"),
        ("--no-browser mine", "mine", "--no-browser"),
        ("-y mine", "mine", "-y"),
        ("--ServerApp.port 8899 --allow-root", "kdlib-notebooks", "--ServerApp.port=8899 --allow-root"),
        ("--preferred-dir there", "kdlib-notebooks", "--preferred-dir=there"),
        ("--copy-only 8899", "8899", ""),
        ("--copy mine", "mine", ""),
    ],
)
def test_the_value_of_an_option_is_never_the_folder(run, line, folder, options):
    assert run(line) == ([folder], options)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--prot 8899", "JupyterLab has no option --prot"),
        ("--port --copy-only", "--port needs a value"),
        ("--theme=dark", "JupyterLab has no option --theme"),
        ("--allow-root --without-code", "Voila has no option --allow-root"),
    ],
)
def test_a_doubtful_option_makes_no_folder(run, line, message, capsys, tmp_path):
    with pytest.raises(SystemExit):
        run(line)
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_without_code_goes_to_voila_or_says_how_to_get_it(run, monkeypatch):
    started = []
    monkeypatch.setattr(pytest.importorskip("voila.app").Voila, "launch_instance", started.extend)
    assert run("--theme dark --without-code --no-browser mine --port 8899") == (["mine"], "")
    assert started == ["mine", "--theme=dark", "--no-browser", "--port=8899"]
    monkeypatch.setitem(sys.modules, "voila", None)
    with pytest.raises(SystemExit, match="pip install voila"):
        run("--without-code")


def test_only_notebooks_that_are_as_shipped_are_trusted(run, tmp_path):
    copy_notebooks(tmp_path / "mine")
    first, second, *others = sorted((tmp_path / "mine").glob("*.ipynb"))
    stranger = tmp_path / "mine" / "11_from_a_stranger.ipynb"
    stranger.write_bytes(first.read_bytes().replace(b"Start here", b"Start there"))
    second.write_bytes(second.read_bytes().replace(b"<button", b"<script></script><button"))
    run("mine")
    notary, paths = NotebookNotary(), [first, second, *others, stranger]
    assert [path for path in paths if not notary.check_signature(nbformat.read(path, 4))] == [second, stranger]


def test_copying_the_notebooks_keeps_a_users_changes(tmp_path):
    (tmp_path / "00_start_here.ipynb").write_text("mine")
    copy_notebooks(tmp_path)
    assert (tmp_path / "00_start_here.ipynb").read_text() == "mine"
    assert len(list(tmp_path.glob("*.ipynb"))) == 13 and len(list(tmp_path.glob("examples/*"))) == 7
