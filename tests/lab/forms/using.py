"""What a user does with a form, and reads on it."""

import contextlib
import html
import io
import re


def upload(form, files, picker="file"):
    """Send files, by name, as the browser does."""
    send = form.controls[picker].upload._receive
    send(None, {"step": "start", "names": list(files), "fits": True, "bytes": sum(map(len, files.values()))}, [])
    for number, content in enumerate(files.values()):
        send(None, {"step": "piece", "number": number}, [memoryview(content)])
    send(None, {"step": "end"}, [])


def press(form, label):
    (button,) = (each for each in form.widget.children[2].children if getattr(each, "description", "") == label)
    assert not button.disabled
    button.click()


def open_tab(form, title):
    tabs = form.widget.children[1]
    tabs.selected_index = [each.removesuffix(" •") for each in tabs.titles].index(title)


def tab_in_front(form):
    tabs = form.widget.children[1]
    return tabs.titles[tabs.selected_index].removesuffix(" •")


def words(widget):
    return html.unescape(" ".join(re.sub("<.*?>", " ", widget.value).split()))


def run_shown_python(form, folder):
    """Return the fit of the Python on show, run in `folder`."""
    code, names = html.unescape(re.sub("<.*?>", "", form.code.value)), {}
    assert code == form.downloads()["repeat_fit.py"].decode()
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        exec(code, names)
    return names["fit"]


def assert_same_fit(one, other):
    assert (one.values, one.errors, one.lattice, one.free) == (other.values, other.errors, other.lattice, other.free)
    assert one.scan.table.equals(other.scan.table)
