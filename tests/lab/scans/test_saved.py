"""A scan's data are fields, which outlast its notes, a file, a spreadsheet and a saved result."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.planning.planned_scan import planned_fit
from kdlib.lab.scans import build

from ...simulation import RB
from .writing import EXPECTED

OLD_NOTE = "Of the variance in each order, 36% is common to all the shots."


@pytest.fixture(scope="module")
def scan():
    planned = kd.plan_scan(RB, 0.5, max_pulses=20, detection_noise=5).simulate()
    return replace(planned, common_share=0.25, in_air=True, from_images=True)


def reread(text):
    return kd.read_scan(io.StringIO(text))


def as_a_spreadsheet_saves_it(text):
    return "".join(line + ",,,\r\n" if line.startswith("#") else line + "\r\n" for line in text.splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("notes", [None, (), ("Reworded by its owner.",)])
def test_the_fields_do_not_depend_on_the_notes(scan, notes, tmp_path):
    scan = scan if notes is None else replace(scan, notes=notes)
    kd.fit_depth(scan, **planned_fit(scan), mean_field=0).to_json(tmp_path / "fit.json")
    saved = scan.to_csv()
    for again in (reread(saved), reread(as_a_spreadsheet_saves_it(saved)), kd.read_fit(tmp_path / "fit.json").scan):
        assert again.fields == scan.fields and planned_fit(again)["depth_range"] == (0.25, 1)
        assert [note.code for note in again.notes] == [note.code for note in scan.notes] and not again.warnings


def test_a_field_overrules_an_old_sentence(scan):
    assert reread(f"# note: {OLD_NOTE}\n{scan.table.to_csv(index=False)}").common_share == 0.36
    assert reread(kd.Scan(scan.table, (OLD_NOTE,), common_share=0).to_csv()).common_share == 0


def test_some_shots_with_the_notes_of_all_keep_their_fields():
    rows, columns = np.indices((60, 160))
    clouds = [np.exp(-((rows - 30) ** 2 + (columns - 80 - 40 * k) ** 2) / 32) for k in (-1, 0, 1)]
    noise = 0.01 * np.random.default_rng(0).normal(size=(7, 60, 160))
    images = np.tensordot([[0.02 * n, 1 - 0.04 * n, 0.02 * n] for n in range(1, 7)], clouds, 1) + noise[1:] + noise[0]
    counted = kd.count_orders(images, {"pulse_us": range(1, 7)}).scan
    for whole in (counted, reread(counted.to_csv())):
        part = kd.Scan(whole.table[:4], whole.notes)
        assert part.from_images and part.common_share == counted.common_share == pytest.approx(0.5, abs=0.25)


def test_joined_scans_take_the_larger_share_and_only_a_plan_that_they_share(scan):
    other = replace(scan, table=scan.table[:9], common_share=0.5, in_air=False)
    joined = kd.read_scan([io.StringIO(each.to_csv()) for each in (scan, other)])
    assert joined.fields == scan.fields | {"common_share": 0.5, "from_images": False}
    assert kd.read_scan([io.StringIO(each.to_csv()) for each in (scan, replace(other, plan={}))]).plan == {}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("share: 0.25", "share: a lot", "is not a number"),
        ("share: 0.25", "share: 25", "at most 1"),
        ("at: 3", "at: 4", "Upgrade"),
    ],
)
def test_a_damaged_field_is_refused(scan, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        reread(scan.to_csv().replace(old, new))


def test_a_saved_scan_keeps_its_lattice_and_the_unit_of_its_power():
    scan = kd.read_scan({"pulse_us": [5, 9], "power (mW)": [1, 2], "p_0": [0.9, 0.5]})
    text = replace(scan, lattice={"atom": "127 u", "wavelength": 8.8e-7}).to_csv()
    again = kd.read_scan(io.StringIO(text))
    assert (again.lattice, again.power_unit) == ({"atom": "127 u", "wavelength": 8.8e-7}, "mW")
    assert (
        kd.read_scan(io.StringIO(text.replace("# kdlib.power_unit: mW\n", ""))).power_unit == "mW"
    )  # as 0.3.0 saved it
    with pytest.raises(ValueError, match=r"lattice\.wavelength as 'red'"):
        kd.read_scan(io.StringIO(text.replace("8.8e-07", "red")))


AWKWARD = 'the "good" run, "b"; =1+1, -1 and 5%20 or 5%', "two\nlines \\x22 and µ\udcb5", "'a', '-1'"


def test_notes_read_back_as_they_were_saved_and_are_text_to_a_spreadsheet():
    text = kd.Scan(EXPECTED, AWKWARD, warnings=AWKWARD).to_csv()
    again = reread(text)
    assert again.notes == again.warnings == AWKWARD and again.table.equals(EXPECTED) and again.to_csv() == text
    cells = [cell.strip() for line in text.splitlines() for cell in re.split("[,;]", line)]
    assert '"' not in text and not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_format_2_had_no_escapes():
    text = f"# note: From my%20scan.csv\n# kdlib.format: 2\n{EXPECTED.to_csv(index=False)}"
    assert reread(text).notes == ("From my%20scan.csv",)


def test_a_scan_is_checked_again_only_once_it_has_been_edited(monkeypatch):
    scan = kd.read_scan(EXPECTED)
    with monkeypatch.context() as patched:
        patched.delattr(build, "propose")
        assert build.as_scan(scan) is scan
    scan.table.loc[2, "pulse_us"] = -5
    with pytest.raises(ValueError, match="is negative"):
        build.as_scan(scan)
