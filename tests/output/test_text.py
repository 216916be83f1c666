import contextlib
import io
import locale

import pytest

import kdlib as kd
from kdlib.lab.fitting.report import model_rows
from kdlib.output.tables import Table

from ..simulation import RB, TRAIN, simulated


def printed(encoding, *things):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as output:
        for thing in things:
            print(thing(), repr(thing()))
    output.seek(0)
    return output.read()


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
@pytest.mark.slow
def test_everything_prints_in_any_code_page(encoding, data):
    failed = simulated(0.3, TRAIN) | {"P (µW)": 1.0}
    failed["n_p2"][5] = 5000
    fit = kd.fit_depth(failed, RB, time_offset=1e-9, width=1e-4, mean_field=0)
    text = printed(
        encoding,
        lambda: fit,
        lambda: fit.table(details=True),
        lambda: Table(["model", "depth"], model_rows(fit, fit.models())),
        lambda: (fresh := kd.fit_depth(failed, RB, mean_field=0)).warnings + fresh.notes,
        lambda: kd.read_fit(data / "fit_format_1.json"),
        lambda: kd.plan_scan(RB, 0.2, max_pulses=10),
        lambda: kd.Scan(kd.read_scan(data / "train_scan.csv").table, source="Łódź 月曜.csv"),
    )
    assert "hbar K" in text and "<= 1/4" in text and "row 6 (10" in text and "\\u0141" in text


def test_signs_stay_where_they_can_and_columns_still_line_up(monkeypatch):
    table = Table(["1 ± 2 µs ħK", "x"], [["3", "y"]])
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: "utf-8")
    assert printed("utf-8", lambda: table).startswith("1 ± 2 µs ħK  x")
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: "ascii")  # as for a file opened with no encoding
    top, bottom = str(table).splitlines()
    assert top == "1 +/- 2 us hbar K  x" and top.index("x") == bottom.index("y") and "ħ" in table._repr_html_()
