import contextlib
import contextvars
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import kdlib as kd
from kdlib.display import kernel
from kdlib.display.controls import number, slider, text
from kdlib.display.lifetime import _tree
from kdlib.lab.forms.form import Form
from kdlib.lab.forms.upload import FilePicker

from ...simulation import RB
from .using import offers_files, press, send, upload, words


def make(calls, during=lambda: None, **options):
    def square(job, name, x):
        calls.append(x)
        during()
        job.progress(0.5, "squaring")
        return x**2

    def root(job, square, x):
        if x < 0:
            raise ValueError("x is negative")
        return square**0.5

    def show(plot, square, root, scale):
        return f"{scale * square:g} {root:g}"

    def examine(clear):
        if controls["name"].value == "missing":
            raise FileNotFoundError(2, "No such file", "missing")
        if controls["name"].value != names[-1]:
            names.append(controls["name"].value)
            clear(["x"])

    names = [""]
    controls = {"name": text("name"), "x": number("x", 2), "scale": slider("scale", 1, 1, 9)}
    tabs = {"inputs": ["name", "x"]}
    return Form("form", "a", [square, root], [show], controls, tabs=tabs, examine=examine, **options)


def test_only_the_button_starts_the_slow_parts():
    calls = []
    form = make(calls)
    form.controls["x"].value = 3
    form.controls["scale"].value = 2
    assert calls == [2] and form.notes.value == "8 2" and "Press Fit" in form.status.value
    assert b"# x = 2.0\n" in form.downloads()["form.csv"]
    form.go.click()
    assert calls == [2, 3] and form.notes.value == "18 3" and form.status.value == ""


def test_a_failure_part_way_replaces_nothing():
    form = make([])
    form.set(x=-3)
    form.controls["scale"].value = 2
    assert form.notes.value == "8 2" and "negative" in form.problem.value and form.stale and not form.go.disabled
    form.set(x=2)
    assert form.problem.value == "" and not form.stale


@pytest.mark.parametrize("how", ["button", "interrupt"])
def test_a_stopped_run_leaves_the_old_result_marked(how):
    calls = []

    def stop():
        if calls == [2, 3]:
            assert form.go.disabled and not form.halt.disabled
            form.halt.click()
            if how == "interrupt":
                raise KeyboardInterrupt

    form = make(calls, stop)
    form.set(x=3)
    assert form.notes.value == "4 2" and "Stopped. The result below does not match" in form.status.value
    form.go.click()
    assert form.notes.value == "9 3" and not form.stale


@pytest.fixture
def in_a_kernel(monkeypatch):
    """Yields a function that waits for the workers, and then does what they left for the main thread."""
    waiting = []
    monkeypatch.setattr(kernel, "is_running", lambda: True)
    monkeypatch.setattr(kernel, "request", kernel.Request)
    monkeypatch.setattr(kernel, "later", lambda seconds, call: None)
    monkeypatch.setattr(kernel, "_loop", lambda: type("Loop", (), {"add_callback": waiting.append}))

    def wait():
        for thread in threading.enumerate():
            if thread.name == "kdlib worker":
                thread.join()
        while waiting:
            with contextlib.suppress(Exception):  # the kernel's loop logs it
                waiting.pop(0)()

    return wait


@pytest.mark.parametrize("failure", [LookupError, MemoryError, SystemExit, GeneratorExit])
def test_no_failure_of_the_worker_leaves_the_form_waiting(in_a_kernel, failure):
    def fail():
        if threading.current_thread() is not threading.main_thread():
            raise failure("in the worker")

    form = make([], fail)
    form.go.click()
    in_a_kernel()
    assert f"{failure.__name__}: in the worker" in form.problem.value
    assert not form.go.disabled and form.halt.disabled and form.bar.layout.display == "none"


def test_the_worker_has_the_context_of_the_click(in_a_kernel):
    """ipykernel 7.0 raises a LookupError if a widget is updated without it."""
    parent, calls = contextvars.ContextVar("shell_parent"), []
    parent.set("the click")
    form = make(calls, parent.get)
    form.controls["x"].value = 3
    form.go.click()
    in_a_kernel()
    assert form.notes.value == "9 3" and form.problem.value == ""


def test_a_form_answers_where_threads_cannot_start(in_a_kernel, no_threads):
    form = make([])
    form.controls["x"].value = 3
    form.go.click()
    assert form.notes.value == "9 3" and not form.go.disabled


def test_a_timer_wakes_the_kernel_for_an_interrupt_as_long_as_a_job_runs(in_a_kernel, monkeypatch):
    may_end, timers = threading.Event(), []
    form = make([], lambda: threading.current_thread() is threading.main_thread() or may_end.wait())
    monkeypatch.setattr(kernel, "later", lambda seconds, call: timers.append((seconds, call)))
    form.go.click()
    for _ in range(3):
        timers.pop()[1]()
        assert 0 < timers[0][0] < 0.5
    _, tick = timers.pop()
    may_end.set()
    in_a_kernel()
    timers.clear()  # that of the picture
    tick()
    assert timers == []


def test_an_edit_during_a_run_makes_its_result_stale():
    calls = []
    form = make(calls, lambda: calls == [2, 3] and setattr(form.controls["x"], "value", 4))
    form.set(x=3)
    assert form.notes.value == "9 3" and "does not match" in form.status.value


def test_what_belongs_to_a_file_goes_with_it_unless_they_are_given_together():
    form = make([])
    form.set(x=7)
    assert words(form.headline) == "As you set: x = 7."
    form.set(name="second", x=7)
    assert form.notes.value == "49 7"
    form.controls["name"].value = "third"
    assert form.values["x"] == 2 and "Cleared for the new data: x." in words(form.status)
    form.reset()
    assert form.headline.value == form.status.value == ""


def test_an_error_goes_when_it_is_answered():
    form = make([])
    form.controls["name"].value = "missing"
    form.controls["x"].value = 3
    assert "There is no file 'missing'" in form.problem.value
    form.controls["name"].value = "other"
    assert form.problem.value == ""
    form.controls["x"].value = -1
    form.go.click()
    assert "negative" in form.problem.value and not offers_files(form)
    form.controls["x"].value = 1
    assert form.problem.value == "" and "Press Fit" in form.status.value


def test_reset_ends_a_run():
    calls = []
    form = make(calls, lambda: calls == [2, 3] and (press(form, "Reset"), calls.append(form.go.disabled)))
    form.set(x=3)
    assert calls == [2, 3, False] and form.notes.value == "4 2" and form.values["x"] == 2


def test_one_tab_can_be_reset_alone():
    form = make([])
    form.set(x=3, scale=2)
    press(form, "Reset this tab")
    assert (form.values["x"], form.values["scale"]) == (2, 2)


def test_an_automatic_input_reruns_only_what_depends_on_it_and_never_with_another_change():
    calls = []

    def read(job, name):
        calls.append(name)

    controls = {"name": text("name"), "x": number("x", 2)}
    form = Form("form", "a", [read, lambda job, read, x: f"{x:g}"], [], controls, automatic=["x"])
    controls["x"].value = 3
    assert calls == [""] and form.results["<lambda>"] == "3" and not form.stale
    controls["name"].value, controls["x"].value = "new", 4
    assert calls == [""] and form.stale
    form.go.click()
    form.go.click()  # the file may have changed
    assert calls == ["", "new", "new"] and not form.stale


@pytest.mark.slow
def test_a_quick_automatic_run_is_drawn_at_once_and_a_slow_one_in_the_background(in_a_kernel):
    may_end = threading.Event()
    form = make([], lambda: threading.current_thread() is threading.main_thread() or may_end.wait(), automatic=["x"])
    form.controls["x"].value = 3
    assert form.notes.value == "4 2" and form.bar.layout.display == "flex" and not form.halt.disabled
    form.controls["x"].value = 4
    may_end.set()
    in_a_kernel()
    assert form.notes.value == "16 4" and form.bar.layout.display == "none" and form.up_to_date


def test_a_run_uses_one_blas_thread_and_gives_the_others_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    during = []
    with threadpool_limits(2, "blas"):
        before, form = threads(), make([], lambda: during.append(threads()))
        form.set(x=-1)
        assert during == [{1}, {1}] and threads() == before


def test_stop_reaches_into_a_solver():
    reports = []

    def solve(job, pulses):
        job.show = lambda fraction, stage: reports.append(fraction) or (pulses > 2 and form.stop())
        kd.simulate({"pulses": pulses}, RB, 0.51, condensate=kd.Condensate(1e4, 5e-9, 41, 60))
        reports.append("finished")

    form = Form("form", "a", [solve], [], {"pulses": slider("pulses", 2, 1, 9)})
    assert reports.pop() == "finished"
    form.set(pulses=5)
    assert "finished" not in reports and "Stopped" in form.status.value


@pytest.fixture
def uploading():
    def name(job, file):
        return str(file)

    form = Form("form", "a", [name], [lambda plot, name: 0], {"file": FilePicker("file", "old")})
    send(form, files=[["new", 4]])
    send(form, piece="MQ==")
    form.go.click()
    return form


def test_the_button_waits_for_an_upload(uploading):
    form = uploading
    assert (form.bar.description, form.bar.value, form.bar.layout.display) == ("uploading", 0.25, "flex")
    assert "starts when the upload has arrived" in form.status.value and not offers_files(form)
    send(form, piece="MjM0")
    assert form.notes.value == "new" and form.values["file"].content == b"1234" and form.up_to_date


@pytest.mark.parametrize("end", [lambda form: form.halt.click(), send], ids=["Stop", "the browser cannot read it"])
def test_an_upload_that_never_ends_is_no_dead_end(uploading, end):
    form = uploading
    end(form)
    send(form, piece="MjM0")
    assert form.values["file"] == "old" and not form.go.disabled and form.bar.layout.display == "none"
    assert form.controls["file"].upload.channel.placeholder == "0.5 stop"
    upload(form, {"again": b"1"})
    assert form.stale and form.notes.value == "old"


def test_a_form_needs_no_extension_to_the_front_end():
    form = Form("form", "a", [lambda job, file: 0], [], {"file": FilePicker("file", "")}, tabs={"one": ["file"]})
    assert {part._model_module for part in _tree(form.widget)} == {"@jupyter-widgets/base", "@jupyter-widgets/controls"}


def test_a_result_is_stale_once_its_file_has_changed_on_the_disk(tmp_path):
    (path := tmp_path / "latest").write_text("1")
    form = Form("form", "a", [lambda job, file: path.read_text()], [], {"file": FilePicker("file", str(path))})
    path.write_text("22")
    form.set()
    assert form.results["<lambda>"] == "22"
