import contextlib
import contextvars
import threading

import pytest

from kdlib.display import kernel
from kdlib.display.controls import number, slider, text
from kdlib.lab.forms.form import Form


def make(calls, during=lambda: None):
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

    def known(name):
        if name == "missing":
            raise FileNotFoundError(2, "No such file", name)
        return {"x": 7} if name == "seven" else {}

    controls = {"name": text("name"), "x": number("x", 2), "scale": slider("scale", 1, 1, 9)}
    tabs = {"inputs": ["name", "x"]}
    return Form("form", "a", [square, root], [show], controls, tabs=tabs, suggest={"name": known})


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


def test_an_edit_during_a_run_makes_its_result_stale():
    calls = []
    form = make(calls, lambda: calls == [2, 3] and setattr(form.controls["x"], "value", 4))
    form.set(x=3)
    assert form.notes.value == "9 3" and "does not match" in form.status.value


def test_what_one_file_filled_in_does_not_linger_for_the_next():
    form = make([])
    name, x = form.controls["name"], form.controls["x"]
    x.value = 5
    name.value = "seven"
    assert x.value == 7 and "Filled in from seven" in form.status.value
    name.value = "other"
    assert x.value == 5
    name.value, x.value, name.value = "seven", 6, "other"
    assert x.value == 6
    name.value = "missing"
    assert "There is no file 'missing'" in form.problem.value
    name.value = "seven"
    form.reset()
    assert x.value == 2 and form.problem.value == ""
