"""Notebook 10 in a plain `jupyter lab`, from an uploaded scan of detunings to a zero."""

import json
import re

import pytest

from ..lab.fitting.tune_out.scans import ZERO, simulated
from .reader import download, no_errors, quick_copy, screenshot
from .test_form import FILES, Form

pytestmark = pytest.mark.slow


def test_an_upload_gives_a_zero_once_its_reference_is_stated_and_the_next_has_its_own(notebook):
    scan = simulated()
    scan["Δλ (pm)"] = 1000 * (scan.pop("wavelength_nm") - 790)
    with notebook(quick_copy(notebook, 10, "tune_out.ipynb")) as page:
        form = Form(page)
        form.upload("mine.csv", scan.to_csv(index=False).encode())
        form.root.get_by_text("does not match the form").wait_for()
        form.fit()
        assert "fill in “reference (nm)”" in form.words
        screenshot(page, "10_no_reference")

        form.enter("reference (nm)", "790")  # on Columns, which has come to the front
        form.fit()
        zero, error = map(float, re.search(r"Tune-out (\S+) ± (\S+) nm", form.answer.inner_text()).groups())
        assert abs(zero - ZERO) < 3 * error < 1e-3
        saved = json.loads(download(form.root, "result.json"))
        assert 1e9 * saved["result"]["values"]["wavelength"] == pytest.approx(zero, abs=1e-5)
        screenshot(page, "10_fitted")

        for name, reference in (("detuning", "379.48"), ("detuning_with_reference", None)):
            form.load(FILES / "pairs" / f"{name}.csv")
            if reference:
                form.enter("reference (THz)", reference)
            form.fit()
            assert float(re.search(r"Tune-out (\S+)", form.answer.inner_text())[1]) == pytest.approx(790.01, abs=1e-3)
            assert f"{name}.csv" in form.used.inner_text()
        no_errors(page)
