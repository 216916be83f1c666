"""What a user does with a form, and reads on it."""

import base64
import contextlib
import html
import io
import json
import re


def send(form, picker="file", **message):
    """Write a message in the hidden box of an upload button, as the browser does."""
    form.controls[picker].upload.channel.value = json.dumps({"id": "0.5", **message})


def upload(form, files, picker="file"):
    """Send files, by name."""
    send(form, picker, files=[[name, len(content)] for name, content in files.items()])
    send(form, picker, piece=base64.b64encode(b"".join(files.values())).decode())


def offers_files(form):
    form.download.click()
    form.links.buttons[f"{form.name}.csv"].click()
    return bool(form.links.link.value)


def press(form, label):
    (button,) = (each for each in form.widget.children[2].children if getattr(each, "description", "") == label)
    assert not button.disabled
    button.click()


def open_tab(form, title):
    form.widget.children[1].bar.value = title


def tab_in_front(form):
    return form.widget.children[1].bar.value


def type_setting(form, key, typed):
    """Fill in a box of the settings, after choosing it from their menu if it is not on show."""
    settings = form.controls["settings"]
    if settings.boxes.get(key) not in settings.children:
        settings.menu.value = key
    settings.boxes[key].value = typed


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
