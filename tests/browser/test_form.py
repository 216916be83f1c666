"""Notebook 06 as a form, in a plain `jupyter lab`."""

import json
import re

import pytest

from ..lab.scans.writing import FRAME
from ..notebooks.runner import FOLDER
from .lab import IDLE, execute, live_figure, press_start, settle
from .reader import (
    add_cell,
    ask_kernel,
    download,
    in_full_view,
    no_errors,
    picture,
    quick_copy,
    screenshot,
    select_cell,
    start_button,
    type_value,
)

pytestmark = pytest.mark.slow
STALE = "does not match the form"


class Form:
    def __init__(self, page, action="Fit"):
        self.page, self.root = page, page.locator(".kd-live").first
        self.answer, self.used = self.root.locator(".kd-answer"), self.root.locator(".kd-headline")
        self.go, self.stop = (self.root.get_by_role("button", name=name, exact=True) for name in (action, "Stop"))

    def enter(self, label, value):
        box = self.root.get_by_label(label, exact=True).filter(visible=True)
        box.fill(value)
        box.press("Tab")
        settle(self.page)

    def tab(self, title):
        self.root.get_by_role("tab", name=title).click()

    def start(self):
        self.go.click()
        self.page.wait_for_function("stop => !stop.disabled", arg=self.stop.element_handle())

    def wait(self):
        self.page.wait_for_function("go => !go.disabled", arg=self.go.element_handle())
        settle(self.page)

    def fit(self):
        self.go.click()
        settle(self.page)
        self.wait()

    def choose(self, files):
        with self.page.expect_file_chooser() as chooser:
            self.root.get_by_role("button", name="Upload").click()
        chooser.value.set_files(files)

    def upload(self, name, content):
        self.choose({"name": name, "mimeType": "text/csv", "buffer": content})

    @property
    def depth(self):
        return tuple(map(float, re.search(r"Depth (\S+) ± (\S+)", self.answer.inner_text()).groups()))

    @property
    def words(self):
        return self.root.inner_text()


@pytest.fixture(scope="module")
def opened(notebook):
    with notebook(quick_copy(notebook, 6, "form.ipynb")) as page:
        yield page


@pytest.fixture
def form(opened):
    select_cell(opened, "depth_form(auto")
    execute(opened, "notebook:run-cell")
    live_figure(opened)
    return Form(opened)


def test_the_answer_is_large_and_beside_the_button_and_waits_for_it(form):
    assert in_full_view(form.go) and in_full_view(form.used) and form.answer.inner_text().startswith("Depth ")
    assert form.answer.evaluate("answer => parseFloat(getComputedStyle(answer).fontSize)") >= 24
    assert "Rb87" in form.used.inner_text() and "1064 nm" in form.used.inner_text()
    before = form.used.inner_text()
    form.enter("atom", "Cs133")
    form.enter("wavelength (nm)", "88")
    assert STALE in form.words and form.used.inner_text() == before and form.stop.is_disabled()
    screenshot(form.page, "stale")
    form.enter("atom", "Rb87")
    form.enter("wavelength (nm)", "1064")
    assert STALE not in form.words

    form.root.get_by_label("scan file").fill("simulated_power.csv")  # a bare name, and straight to the button
    form.fit()
    assert form.depth[0] == pytest.approx(30, abs=0.3) and STALE not in form.words
    form.enter("atom", "Rb")
    form.fit()
    problem = form.root.locator(".kd-problem").inner_text()
    assert "known isotope" in problem and "127 u" in problem and "=" not in problem and STALE in form.words
    screenshot(form.page, "wrong_atom")


def test_an_empty_field_differs_from_zero_and_a_second_file_has_its_own_calibration(form):
    opening = form.used.inner_text()
    form.root.get_by_label("allow for the usual flaws").check()
    form.fit()
    assert form.depth[0] == pytest.approx(10, abs=2 * form.depth[1])
    form.tab("Light")
    drift = form.root.locator(".kd-together", has_text="fit the drift").locator("input[type=text]")
    assert (drift.input_value(), drift.get_attribute("placeholder")) == ("", "allowed for")
    for typed, is_stale in (("0", True), ("", False), ("0.0", True)):
        drift.fill(typed)
        drift.press("Tab")
        settle(form.page)
        assert (STALE in form.words) == is_stale
    form.root.get_by_label("fit the nonlinearity").check()
    form.tab("Scan")
    form.choose(FOLDER.parent / "tests" / "data" / "ordinary" / "saturating_power.csv")
    form.fit()
    form.used.get_by_text("drift (%) = 0").wait_for()
    form.tab("Calibration")
    form.enter("wanted depth (E_R)", "33")
    assert float(re.search(r"needs a power of (\S+)", form.words)[1]) == pytest.approx(3, abs=0.05)
    assert form.root.locator(".kd-across tr").first.inner_text().split() == ["power", "1", "2", "3", "4"]
    screenshot(form.page, "calibration")
    form.root.get_by_role("button", name="Reset", exact=True).click()
    form.fit()
    assert form.used.inner_text() == opening and drift.input_value() == "" and "needs a power" not in form.words
    no_errors(form.page)


# The last case fits to the end. After it the solver remembers its runs, and a fit is too quick to stop.
@pytest.mark.parametrize("how", ["interrupt", "Stop"])
def test_a_running_fit_can_be_stopped(form, how):
    before = form.used.inner_text()
    form.enter("scan file", "simulated_condensate")
    form.tab("Condensate")
    form.root.get_by_label("the cloud is").select_option(label="a condensate, released")
    form.start()
    screenshot(form.page, "running")
    form.stop.click() if how == "Stop" else execute(form.page, "notebook:interrupt-kernel")
    form.wait()
    assert "Stopped" in form.words and STALE in form.words
    at_work = (
        "import threading; print([t.join(30) or t.is_alive() for t in threading.enumerate() if 'worker' in t.name])"
    )
    assert ask_kernel(form.page, at_work) in ("[]", "[False]")
    settle(form.page)
    assert form.used.inner_text() == before and STALE in form.words
    if how == "Stop":
        form.fit()
        assert form.depth[0] == pytest.approx(0.5, abs=2 * form.depth[1]) and STALE not in form.words
        screenshot(form.page, "condensate")


@pytest.mark.binder
def test_uploads(form, tmp_path):
    good = (FOLDER / "examples" / "simulated_power.csv").read_text().replace(",", ";").replace(".", ",")
    form.upload("mine.csv", good.encode("utf-16"))
    form.root.get_by_text(STALE).wait_for()
    form.fit()
    form.fit()  # which reads the same upload again
    assert json.loads(download(form.root, ".json"))["result"]["values"]["depth"] == pytest.approx(30, abs=0.3)
    standing = picture(form.root)
    for content, words in ((b"N,p_0\n1,0.9\n2,lost\n", "Row 3"), (b"1,2\n" * 3_000_000, "10,000 shots")):
        form.upload("bad.csv", content)
        form.root.locator(".kd-problem", has_text=words).wait_for()
        settle(form.page)
        assert picture(form.root) == standing and "mine.csv" in form.used.inner_text()
    screenshot(form.page, "bad_upload")
    (tmp_path / "huge.csv").write_bytes(bytes(50_000_001))
    form.choose(tmp_path / "huge.csv")
    form.root.locator(".kd-problem", has_text="50 MB").wait_for()
    form.upload("again.csv", b"# more than one message can hold\n" * 400_000 + good.encode())
    form.root.locator(".kd-problem").wait_for(state="detached")
    form.fit()
    assert "again.csv" in form.used.inner_text()
    no_errors(form.page)


def test_a_doubt_is_settled_with_the_menus(form, tmp_path):
    for name, column in (("m_n1", "n_m1"), ("m0", "n_0"), ("m1", "n_p1")):
        FRAME[["pulse_us", column]].astype(int).to_csv(tmp_path / f"{name}.csv", index=False, header=False)
    form.choose(sorted(tmp_path.iterdir()))
    form.root.get_by_role("button", name="The menus are right").wait_for()  # so its tab has come to the front
    screenshot(form.page, "menus")
    meaning = form.root.locator(".kd-doubtful select").first
    assert meaning.input_value() == "pulses"
    meaning.select_option(label="pulse length")
    form.root.locator(".kd-doubtful").first.wait_for(state="detached")
    form.fit()
    assert form.depth[0] == pytest.approx(8, abs=0.05)
    form.root.get_by_text("The Python that repeats this fit").click()
    code = form.root.locator(".kd-code").text_content()
    assert "['m0.csv', 'm1.csv', 'm_n1.csv'], columns=['pulse_us', 'count'], settings={'order': [0, 1, -1]})" in code
    no_errors(form.page)


def test_the_tabs_and_the_button_answer_after_every_reload(notebook):
    with notebook(quick_copy(notebook, 6, "reloaded.ipynb")) as page:
        execute(page, "docmanager:save")
        for title, label in [("Depths searched", "effort"), ("Scan", "atom")]:
            page.reload()
            page.wait_for_function(f"window.jupyterapp && {IDLE}")
            form = Form(page)
            form.tab(title)
            form.root.get_by_label(label, exact=True).wait_for(timeout=5000)
        form.enter("scan file", "simulated_power")
        form.fit()
        assert form.depth[0] == pytest.approx(30, abs=0.3)


@pytest.mark.binder
def test_after_a_reload_of_an_untrusted_notebook_its_name_brings_the_form_back(notebook):
    with notebook(quick_copy(notebook, 6, "started.ipynb"), run=False) as page:
        press_start(page, start_button(page))
        Form(page).enter("scan file", "simulated_power")
        Form(page).fit()
        execute(page, "docmanager:save")
        page.reload()
        page.wait_for_function(f"window.jupyterapp && {IDLE}")
        select_cell(page, "depth_form(auto")
        cell = add_cell(page, "measurement")
        execute(page, "notebook:run-cell")
        cell.locator(".kd-live .kd-answer", has_text="Depth 29.9").wait_for()


def test_a_scan_from_the_planner_fills_in_the_form_and_gives_the_promised_error(notebook, form):
    with notebook(quick_copy(notebook, 7, "planner.ipynb")) as page:
        planner = page.locator(".kd-live")
        planner.get_by_label("atom", exact=True).fill("Cs133")
        type_value(planner, 2, "880")
        planner.get_by_label("the gas is dilute").check()
        type_value(planner, 3, "0.05")
        planner.get_by_role("tab", name="Shots").click()
        planner.get_by_label("allow for the usual flaws").uncheck()
        Form(page, "Update").wait()
        scan = download(planner, "simulated_scan.csv")
        promised = float(ask_kernel(page, "print(planner.results['forecast'].error)"))
    form.upload("simulated_scan.csv", scan)
    form.root.get_by_text("Filled in from simulated_scan.csv").wait_for()
    assert [form.root.get_by_label(name, exact=True).input_value() for name in ("atom", "wavelength (nm)")] == [
        "Cs133",
        "880",
    ]
    form.fit()
    screenshot(form.page, "planned")
    depth, error = form.depth
    assert "0.05 nK (as stated)" in form.used.inner_text()
    assert error / depth == pytest.approx(promised, rel=0.15) and depth == pytest.approx(0.2, abs=3 * error)
