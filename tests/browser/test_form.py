"""Notebook 06 as a form, in a plain `jupyter lab`."""

import json
import re

import pytest

import kdlib as kd

from ..lab.scans.writing import FRAME
from ..notebooks.runner import FOLDER
from ..simulation import RB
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
    tabs,
    type_value,
)

pytestmark = pytest.mark.slow
STALE = "does not match the form"
FILES = FOLDER.parent / "tests" / "data" / "files"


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
        tabs(self.root).filter(has_text=title).click()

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

    def load(self, path):
        """Upload a file from the first tab, and wait until the form has looked at it."""
        tabs(self.root).first.click()
        self.choose(path)
        self.root.get_by_placeholder(f"uploaded: {path.name}").wait_for(state="attached")
        settle(self.page)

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
    form.enter("atom", "")
    form.enter("wavelength (nm)", "")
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
    form.tab("Options")
    drift = form.root.get_by_label("drift (%)")
    assert (drift.input_value(), drift.get_attribute("placeholder")) == ("", "0")
    for typed, is_stale in (("0", True), ("", False), ("0.0", True)):
        form.enter("drift (%)", typed)
        assert (STALE in form.words) == is_stale
    form.load(FILES.parent / "ordinary" / "saturating_power.csv")
    assert "Cleared for the new data: drift (%)." in form.words and drift.input_value() == ""
    form.tab("Options")
    form.root.get_by_label("model").select_option("usual")
    form.enter("drift (%)", "0")
    form.fit()
    form.tab("Scan")
    form.enter("wanted depth (E_R)", "33")
    assert float(re.search(r"needs a power of (\S+).* J/h is", form.words)[1]) == pytest.approx(3, abs=0.05)
    screenshot(form.page, "calibration")
    form.root.get_by_role("button", name="Reset", exact=True).click()
    form.fit()
    assert form.used.inner_text() == opening and drift.input_value() == "" and "needs a power" not in form.words
    no_errors(form.page)


def test_nothing_that_was_said_of_one_file_reaches_the_next(form):
    train = kd.fit_depth(kd.read_scan(FILES / "pairs" / "n_as_pulses.csv"), RB, model="paper")
    accept = form.root.get_by_role("button", name="The menus are right")
    form.load(FILES / "pairs" / "five_regions.csv")
    accept.click()
    form.fit()
    assert form.depth[0] == pytest.approx(14, rel=0.02)
    form.load(FILES / "pairs" / "three_regions.csv")
    screenshot(form.page, "second_file")
    accept.click()
    form.fit()
    assert form.depth[0] == pytest.approx(12, rel=0.02)
    form.load(FILES / "ask" / "repeats_as_n.csv")
    accept.click()
    form.load(FILES / "pairs" / "n_as_pulses.csv")
    form.fit()
    assert form.depth[0] == pytest.approx(train.depth, abs=1e-3)

    form.load(FILES / "ask" / "power_without_time.csv")
    form.tab("Columns")
    form.enter("pulse (µs)", "12.5")
    form.fit()
    assert form.depth[0] == pytest.approx(2, abs=2 * form.depth[1])
    form.load(FILES / "pairs" / "n_as_pulses.csv")
    form.fit()
    assert form.depth[0] == pytest.approx(train.depth, abs=1e-3) and "As you set" not in form.words


# The last case fits to the end. After it the solver remembers its runs, and a fit is too quick to stop.
@pytest.mark.parametrize("how", ["interrupt", "Stop"])
def test_a_running_fit_can_be_stopped(form, how):
    before = form.used.inner_text()
    form.enter("scan file", "simulated_condensate")
    form.tab("Apparatus")
    form.root.get_by_label("condensate").select_option(label="yes, released")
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
        for title, label in [("Options", "model"), ("Scan", "atom")]:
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


def test_a_rehearsal_gives_the_promised_error_and_leaves_nothing_behind(notebook, form):
    opening = form.depth
    with notebook(quick_copy(notebook, 7, "planner.ipynb")) as page:
        planner = Form(page, "Update")
        planner.tab("Apparatus")
        planner.root.get_by_label("condensate").select_option(label="no, a dilute gas")
        planner.tab("Shots")
        planner.root.get_by_label("model").select_option("paper")
        planner.tab("Lattice")
        planner.root.get_by_label("atom", exact=True).fill("Cs133")
        type_value(planner.root, 2, "880")
        type_value(planner.root, 3, "0.05")
        planner.wait()
        scan = download(planner.root, "simulated_scan.csv")
        promised = float(re.search(r"Expect an error of (\S+)%", planner.words)[1]) / 100
    form.upload("simulated_scan.csv", scan)
    for stated in ("Cs133", "880"):
        form.root.get_by_placeholder(f"{stated}, from the file").wait_for()
    form.fit()
    screenshot(form.page, "planned")
    depth, error = form.depth
    assert "0.05 nK (as stated)" in form.used.inner_text()
    assert error / depth == pytest.approx(promised, rel=0.15) and depth == pytest.approx(0.2, abs=3 * error)
    form.load(FOLDER / "examples" / "simulated_ordinary.csv")
    assert "does not say what it is for" in form.words
    form.enter("atom", "Rb87")
    form.enter("wavelength (nm)", "1064")
    form.fit()
    assert form.depth == opening and "planned" not in form.words


def test_every_control_works_after_a_start_on_a_busy_computer(notebook):
    """The page stands still for 3 s just as the widgets are made, and again as they are drawn."""
    with notebook(quick_copy(notebook, 6, "slow.ipynb"), run=False) as page:
        page.evaluate(
            """() => {
                const {kernel} = jupyterapp.shell.currentWidget.sessionContext.session, waited = new Set();
                kernel.iopubMessage.connect((_, {header: {msg_type}}) => {
                    if (!["comm_open", "display_data"].includes(msg_type) || waited.has(msg_type)) return;
                    waited.add(msg_type);
                    setTimeout(() => { for (const end = Date.now() + 3000; Date.now() < end; ); });
                });
            }"""
        )
        processor = page.context.new_cdp_session(page)
        processor.send("Emulation.setCPUThrottlingRate", {"rate": 4})
        press_start(page, start_button(page))
        form = Form(page)
        form.root.locator("img").wait_for()
        processor.send("Emulation.setCPUThrottlingRate", {"rate": 1})
        form.load(FOLDER / "examples" / "simulated_power.csv")
        form.tab("Options")
        form.enter("depth range (E_R)", "20 40")
        form.fit()
        assert json.loads(download(form.root, ".json"))["inputs"]["depth_range"] == [20, 40]
        no_errors(page)
