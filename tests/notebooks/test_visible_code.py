"""The cell that a reader sees draws the paper's figure, and each exercise comes out as its answer says."""

import json

import numpy as np
import pytest

import kdlib as kd
from kdlib.display.solvers import CELL

from .. import oracle
from ..lab.forms.using import words
from .expected import close
from .runner import NOTEBOOKS, cells, run


class Reader:
    """Has pressed Start on the first figure of a notebook."""

    def __init__(self, number):
        imports, _, drawing, _, self.cell, self.answer = ("".join(c["source"]) for c in cells(NOTEBOOKS[number])[1:7])
        self.names = run([imports, drawing], {})
        self.figure = self.names[f"figure_{number + 1}"]

    def choose_the_cell(self):
        self.figure.set(solver=self.figure.controls["solver"].options[CELL])

    def edit(self, old, new):
        assert self.cell.count(old) == 1 and f"`{new}`" in self.answer
        run([self.cell.replace(old, new)], self.names)
        assert self.figure.up_to_date and f"# solver = {CELL}" in self.figure.csv()
        return self.figure.plot.numbers


@pytest.mark.parametrize(("number", "tolerance"), [(1, 1e-5), (2, 1e-8), (3, 1e-8), (4, 1e-8), (5, 1e-5)])
def test_the_cell_draws_what_kdlib_does(number, tolerance):
    reader = Reader(number)
    figure, ours = reader.figure, dict(reader.figure.plot.numbers)
    run([reader.cell], reader.names)
    assert figure.values["solver"].is_kdlib  # Run All leaves the quick solver in place
    reader.choose_the_cell()
    assert figure.up_to_date and any(figure.plot.numbers[key] is not ours[key] for key in ours)
    for key, (*_, drawn) in figure.plot.numbers.items():
        close(drawn, ours[key][-1][:: 5 if len(drawn) == 801 else 1], atol=tolerance)


def test_a_cell_that_has_not_run_is_asked_for_and_a_broken_one_changes_nothing():
    reader = Reader(2)
    figure, before = reader.figure, reader.figure.image.value
    reader.choose_the_cell()
    assert "has not run yet" in words(figure.problem) and figure.image.value == before
    with pytest.raises(ValueError, match=r"shape \(13, 17\); got \(17,\)"):
        run([reader.cell.replace("np.abs(states)", "np.abs(states[-1])")], reader.names)
    run([reader.cell], reader.names)
    assert figure.up_to_date and str(figure.values["solver"]) == CELL
    figure.reset()
    assert figure.values["solver"].is_kdlib


def test_the_cell_is_given_enough_orders_for_a_long_deep_train():
    reader = Reader(3)
    run([reader.cell], reader.names)
    reader.choose_the_cell()
    reader.figure.set(right=1.5, pulses=150)
    close(reader.figure.plot.numbers["f", "P0"][1][-1], oracle.p0(1.5, 150, k_max=60))


def test_an_edited_notebook_is_drawn_from_a_script(tmp_path):
    edited = NOTEBOOKS[3].read_text(encoding="utf-8").replace("pulse, gap = 1, 1", "pulse, gap = 1, 0")
    (tmp_path / "mine.ipynb").write_text(json.dumps(json.loads(edited)))
    _, numbers = kd.save_figures(tmp_path, 4, notebooks=tmp_path / "mine.ipynb", format="png")
    last = [line for line in numbers.read_text().splitlines() if line.startswith("f,P0,")][-1]
    close(float(last.rstrip(",").split(",")[-1]), oracle.plane_wave(0.13, 40, t_off=0)[40])


def test_00_no_gaps():
    imports, *_, cell, answer = ("".join(each["source"]) for each in cells(NOTEBOOKS[0])[1:7])
    assert "`pulses=4, t_off=0`" in answer and round(run([imports, cell], {})["result"].order(1), 2) == 0.14
    assert run([imports, cell.replace("pulses=4", "pulses=4, t_off=0")], {})["result"].order(1) < 1e-4


def test_01_a_shorter_pulse():
    reader = Reader(1)
    assert reader.edit("pulse, gap = 1, 1", "pulse, gap = 0.5, 1")["b", "amplitude"][1][1] < 1e-3
    numbers = reader.edit("pulse, gap = 1, 1", "pulse, gap = 0.5, 1.5")
    (v, amplitude), (_, turns) = numbers["b", "amplitude"], numbers["a", "frequency"]
    close([amplitude[1], 2 * np.pi * turns[1] / v[1]], [1, 4], atol=1e-3)
    assert round(v[amplitude[v < 2].argmin()], 2) == 1.37


def test_02_a_second_harmonic():
    reader = Reader(2)
    numbers = reader.edit("(apart == 1)", "((apart == 1) + (apart == 2))")
    (x, weakest), deepest = numbers["b", "full 1"], numbers["b", "full 6"]
    assert round(weakest[x < 1].min(), 2) == 0.22 and x[weakest[x < 1].argmin()] < 0.5
    close(np.interp(deepest[0], x, weakest), deepest[1], atol=0.2)
    # The coupling of +1 to -1 alone does most of it.
    only = "((apart == 1) + (k[:, None] * k == -1))"
    run([reader.cell.replace("(apart == 1)", only)], reader.names)
    close(reader.figure.plot.numbers["b", "full 1"][1][x < 1], weakest[x < 1], atol=0.01)


def test_02_split_step_draws_the_figure_too():
    reader = Reader(2)
    reader.figure.set(lowest=0.1, x_max=1, pulses=10)
    run(["".join(cells(NOTEBOOKS[2])[8]["source"]), "figure_3.draw_with(split_step)"], reader.names)
    assert str(reader.figure.values["solver"]) == CELL
    close(reader.figure.plot.numbers["a", "full 1"][1][10], oracle.p0(0.1, 10), atol=1e-3)


def test_03_a_pulse_that_does_not_leak():
    reader = Reader(3)
    assert round(1 - reader.figure.plot.numbers["d", "1-P2"][1].min(), 2) == 0.18
    numbers = reader.edit("pulse, gap = 1, 1", "pulse, gap = 2 / 3, 4 / 3")
    assert round(max(1 - numbers[panel, "1-P2"][1].min() for panel in "bdf"), 3) == 0.001
    assert numbers["d", "P0"][1][round(11.1 / 0.87)] > 0.99


def test_04_other_gaps():
    reader = Reader(4)

    def depletion(numbers, *betas):
        beta, _, carpet = numbers["a", "P0"]
        return [1 - carpet[np.abs(beta - each).argmin()].min() for each in betas]

    before = depletion(reader.figure.plot.numbers, 0, 0.05, 0.25)
    after = depletion(reader.edit("pulse, gap = 1, 1", "pulse, gap = 1, 3"), 0, 0.025, 0.25)
    close(after[0], before[0])
    assert after[1] == pytest.approx(before[1], abs=0.06) and before[2] < 0.2 < 0.9 < after[2]
    centre, edge = depletion(reader.edit("pulse, gap = 1, 1", "pulse, gap = 1, 0"), 0, 0.5)
    assert centre < 0.1 and edge > 0.99


def test_05_a_moving_cloud():
    reader = Reader(5)

    def first_minimum(numbers, panel):
        x, p0 = numbers[panel, "warm 1"]
        return x[p0[x < 1].argmin()], round(p0[x < 1].min(), 2)

    weak, strong = (first_minimum(reader.figure.plot.numbers, panel) for panel in "ac")
    numbers = reader.edit("width * z,", "0.005 + width * z,")
    assert weak[1] == 0.01 and first_minimum(numbers, "a") == (pytest.approx(0.8 * weak[0], abs=0.02), 0.45)
    assert first_minimum(numbers, "c") == pytest.approx(strong, abs=0.011)
