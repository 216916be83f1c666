import json
import re

import pandas as pd
import pytest

import kdlib as kd
from kdlib.cli.command import main
from kdlib.display import export
from kdlib.display.plot import ShownFigure
from kdlib.display.shipped import notebook_folder

from .. import oracle
from ..notebooks.runner import figures


def inches(pdf):
    return [float(points) / 72 for points in re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", pdf).groups()]


@pytest.mark.slow
def test_the_command_saves_every_figure_of_the_paper(tmp_path, capsys):
    assert main(["figures", str(tmp_path / "new" / "out")]) == 0
    files = sorted((tmp_path / "new" / "out").iterdir())
    assert [file.name for file in files] == [f"figure_{n}.{kind}" for n in range(1, 7) for kind in ("csv", "pdf")]
    assert sorted(capsys.readouterr().out.splitlines()) == list(map(str, files))
    for number, (numbers, pdf) in enumerate(zip(files[::2], files[1::2], strict=True)):
        content = pdf.read_bytes()
        assert inches(content)[0] == 7 and b"/FontFile2" in content and b"/Type3" not in content
        assert (b"/Subtype /Image" in content) == (number + 1 in (1, 4, 5))  # only colour maps are pixels
        assert numbers.read_text() == figures(f"0{number}")[numbers.stem].csv()


def test_one_figure_with_other_settings(tmp_path):
    options = ["--figure", "3", "--set", "lowest=0.2", "pulses=200", "k_max=5 states (text)", "--size", "column"]
    assert main(["figures", str(tmp_path), *options]) == 0
    assert inches((tmp_path / "figure_3.pdf").read_bytes())[0] == 3.375
    table = pd.read_csv(tmp_path / "figure_3.csv", comment="#").set_index(["panel", "series", "V_eff", "pulses N"])
    assert table["P0"].sort_index()["a", "numerics with 5 states", 0.2, 200] == pytest.approx(
        oracle.p0(0.2, 200, k_max=2)
    )


@pytest.mark.parametrize("size", ["page", "column"])
@pytest.mark.parametrize("number", range(6))
@pytest.mark.slow
def test_in_print_nothing_is_cut_off_and_titles_keep_to_their_panels(number, size, monkeypatch):
    def measure(figure, file, **options):
        """In place of saving, since the ticks depend on the style that is then in force."""
        figure.draw_without_rendering()
        drawn, paper = figure.get_tightbbox(), figure.bbox_inches
        assert paper.contains(*drawn.min) and paper.contains(*drawn.max)
        for axes in figure.axes:
            assert axes._left_title.get_window_extent().width <= 1.02 * axes.bbox.width
            assert axes.bbox.height / figure.dpi > 0.3 and axes.xaxis.label.get_size() == 8
        file.write(b"measured")

    monkeypatch.setattr(ShownFigure, "savefig", measure)
    assert figures(f"0{number}")[f"figure_{number + 1}"].export(size) == b"measured"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--figure 7", "no figure '7'. The notebooks have figure_1"),
        ("--figure 2 --set veff=1", "Did you mean v_eff?"),
        ("--figure 2 --set v_eff=-1", "“dot at V_eff” must be at least 0; got -1"),
        ("--figure 2 --set v_eff=deep", "v_eff must be a real number"),
        ("--figure 1 --set pulses=2.5", "pulses must be a whole number"),
        ("--figure 1 --set atom=Xx", "known isotope"),
        ("--figure 4 --set lowest=some", "lowest must be one of 'everything'"),
        ("--set v_eff=0.2", "settings need a single figure"),
        ("--notebooks nowhere.ipynb", "nowhere.ipynb: No such file"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(options, cause, tmp_path, capsys):
    assert main(["figures", str(tmp_path / "out"), *options.split()]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    page, names = (notebook_folder().parent / "docs" / "figures.md").read_text(encoding="utf-8"), {}
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert names["carpet"].shape == (81, 4001) and names["carpet"].loc[80, 0] == pytest.approx(oracle.p0(0.05, 80))


def test_a_setting_that_would_do_nothing_is_refused(tmp_path):
    with pytest.raises(ValueError, match="x_max has no effect"):
        kd.save_figures(tmp_path, 3, {"view": "the first revival", "x_max": 5})


def test_the_list_gives_the_names_to_use(capsys):
    assert main(["figures", "--list"]) == main(["figures", "--list", "--figure", "2"]) == 0
    assert re.search(
        r"exact_limit +02_universal_curve.ipynb.*v_max +largest V_eff shown +3", capsys.readouterr().out, re.S
    )


def test_an_edited_notebook_gives_the_edited_figure_and_leaves_a_live_one_alone(tmp_path):
    live = figures("01")["figure_2"]
    text = (notebook_folder() / "01_two_state_analytics.ipynb").read_text(encoding="utf-8")
    (tmp_path / "mine.ipynb").write_text(text.replace("weak limit", "my limit"), encoding="utf-8")
    was_open = live.widget.comm is not None
    _, numbers = kd.save_figures(tmp_path, "figure_2", format="svg", notebooks=tmp_path / "mine.ipynb")
    assert "a,my limit," in numbers.read_text() and (live.widget.comm is not None) == was_open
    cells = [{"cell_type": "code", "source": "%time LiveFigure('mine')"}]
    (tmp_path / "mine.ipynb").write_text(json.dumps({"cells": cells}))
    with pytest.raises(ValueError, match=r"Only plain Python.*code cell 1"):
        export.open_figure("mine", tmp_path)
