"""One simulated scan, of Rb-87 at 1064 nm and 8 E_R, and ways to save it."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.scans.meanings.question import QuestionError

FILES = Path(__file__).parents[2] / "data" / "files"
FRAME = pd.read_csv(FILES / "read" / "clean.csv")
COUNTS = FRAME.iloc[:, 1:]
EXPECTED = FRAME.astype(float).assign(pulses=1)[["pulses", *FRAME]]
BODY = FRAME.to_csv(index=False, header=False)
LONG = FRAME.set_axis(["pulse_us", -1, 0, 1], axis=1).melt("pulse_us", var_name="order", value_name="count")


def file(content, name=""):
    """An open file of text, bytes or a DataFrame."""
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    opened = io.BytesIO(content.encode() if isinstance(content, str) else content)
    opened.name = name
    return opened


def read(content, *args, **options):
    return kd.read_scan(file(content), *args, **options)


def assert_clean(scan, expected=EXPECTED):
    pd.testing.assert_frame_equal(scan.table, expected, check_exact=True)
    assert scan.warnings == ()


def saved(save, *args, **options):
    """The bytes that `save(file, ...)` writes."""
    opened = io.BytesIO()
    save(opened, *args, **options)
    return opened.getvalue()


def workbook(sheets, percent=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        for column in percent:
            for cell in page[column]:
                cell.number_format = "0%"
    return saved(book.save)


def archive(members):
    opened = io.BytesIO()
    with zipfile.ZipFile(opened, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in members.items():
            zipped.writestr(name, content)
    return opened.getvalue()


def strict(book):
    """A workbook with the namespaces that Excel gives to a Strict Open XML Spreadsheet."""
    usual, own = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    changes = {
        usual + b"spreadsheetml/2006/main": own + b"spreadsheetml/main",
        usual + b"officeDocument/2006/relationships": own + b"officeDocument/relationships",
        usual + b"drawingml/2006/": own + b"drawingml/",
        b"<workbook ": b'<workbook conformance="strict" ',
        b"<workbookPr ": b'<workbookPr dateCompatibility="0" ',
    }
    with zipfile.ZipFile(io.BytesIO(book)) as zipped:
        parts = {name: zipped.read(name) for name in zipped.namelist()}
    for old, new in changes.items():
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return archive(parts)


def question_about(*arguments, **options):
    """What `read` asks."""
    with pytest.raises(QuestionError) as raised:
        read(*arguments, **options)
    return raised.value
