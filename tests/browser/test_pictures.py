"""Notebook 09 in a plain `jupyter lab`, from an uploaded zip to a scan."""

import io
import os
import zipfile

import pytest

import kdlib as kd

from ..lab.images.writing import LAYOUTS, TIMES, zipped
from .reader import download, no_errors, quick_copy, screenshot, type_value
from .test_form import Form

pytestmark = pytest.mark.slow


def test_a_zip_gives_a_depth_and_a_scan_and_the_boxes_can_be_moved(notebook, tmp_path):
    LAYOUTS["a TIFF a shot"](tmp_path)
    with notebook(quick_copy(notebook, 9, "images.ipynb")) as page:
        form = Form(page, "Count")
        form.upload("scan.zip", zipped(tmp_path).read())
        form.root.get_by_text("does not match the form").wait_for()
        form.fit()
        assert "Nothing says what was scanned" in form.words
        screenshot(page, "09_no_settings")

        form.root.get_by_label("settings", exact=True).select_option(label="pulse (µs)")
        form.enter("pulse (µs)", "kd_{}")
        form.fit()
        depth, error = form.depth
        assert abs(depth - 40) < 3 * error < 2
        assert kd.read_scan(io.BytesIO(download(form.root, "scan.csv"))).table["pulse_us"].tolist() == TIMES

        form.tab("Regions")
        type_value(form.root, 0, "1")
        form.wait()
        assert "Order 0 is in doubt" in form.words
        screenshot(page, "09_moved")
        form.root.get_by_role("button", name="Reset this tab").click()
        form.root.get_by_text("Order 0 is in doubt").first.wait_for(state="detached")
        assert form.depth == (depth, error)

        # The next series has a table of its own, and Count is pressed while it is still on its way.
        form.tab("Images")
        form.upload("earlier.csv", "\n".join(["pulse_us", *(str(2 * time) for time in TIMES)]).encode())
        form.root.get_by_placeholder("uploaded: earlier.csv").wait_for(state="attached")
        with zipfile.ZipFile(archive := zipped(tmp_path), "a") as more:
            more.writestr("times.csv", "\n".join(map(str, ["pulse_us", *TIMES])))
            more.writestr("log.bin", os.urandom(120_000_000))
        (tmp_path / "large.zip").write_bytes(archive.getvalue())
        form.choose(tmp_path / "large.zip")
        form.root.get_by_text("uploading").wait_for()
        form.go.click()
        form.root.get_by_text("starts when the upload has arrived").wait_for()
        screenshot(page, "09_uploading")
        form.used.get_by_text("large.zip").wait_for()
        assert form.depth == (depth, error) and "Cleared for the new data: settings, table of settings." in form.words
        no_errors(page)
