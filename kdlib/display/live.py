"""`LiveFigure`: a plot that follows its controls, with a reset button and downloads, for a notebook."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any
from weakref import WeakKeyDictionary

import ipywidgets as widgets
from IPython.display import Markdown, display
from threadpoolctl import ThreadpoolController

from ..messages import InputError, Message, as_message
from ..version import __version__
from . import kernel, lifetime
from .controls import menu_of
from .csv_text import SYMBOLS
from .download import Downloads
from .panel import Panel, names_in, tidy
from .parts import Part, Parts
from .picture import Picture
from .plot import WIDTH, Plot, our_style
from .printing import Layout, journal_figure
from .snapshot import snapshot
from .solvers import offer
from .start import KEYS_AND_START, LINKS_IN_NEW_TABS, SCROLL_INTO_VIEW, caption
from .styles import CSS
from .text import spelt_out

BUSY_DELAY = 0.3  # seconds, after which an update dims the picture
REFUSAL = "refusal"  # among the problems, the one that keeps the parts from drawing
_defaults: WeakKeyDictionary[widgets.Widget, Any] = WeakKeyDictionary()  # a control may outlive its first figure


class Headline(str):
    """HTML that a part returns to have it shown above the picture."""


class Code(str):
    """Python that a part returns to have it shown, just as it is, in a fold of its own."""


class LiveFigure:
    """A figure that follows its controls.

    Each of `parts` is a function `part(plot, a, b, ...)` that draws on a `Plot`, and runs again only when one
    of its arguments changes. An argument names a control, or an earlier part, whose return value it gets.
    `**rest` takes the controls that no part names. A returned string appears under the picture as HTML, folded
    away if `details` gives the fold a title, as `code` does for a returned `Code`. `tabs` lists the names of the
    controls under the title of each tab.

    The parts keep the notebook's constants and helpers as they were when the figure was made.

    A failure is shown above the picture, which then stays as it was. It is raised as well, unless it is one of kdlib's
    refusals, or a ValueError or an OSError while `takes_input` is set or a slider has a value beyond its range.
    `wording` is given each refusal, as a `Message`, and each returned string, so that they can speak of the controls.
    """

    _footnote = ""  # HTML under the headline

    def __init__(
        self,
        name: str,
        mosaic: str,
        parts: Sequence[Part],
        controls: dict[str, widgets.Widget],
        *,
        height: float = 3.4,
        reset: str = "Reset",
        takes_input: bool = False,
        tabs: Mapping[str, Sequence[str]] | None = None,
        details: str = "",
        code: str = "",
        wording: Callable[[str], str] = str,
        **grid: Any,
    ) -> None:
        self.name, self.controls = name, controls
        self._last = self.values
        self._defaults = {key: _defaults.setdefault(controls[key], value) for key, value in self._last.items()}
        self._takes_input, self._wording, self._held = takes_input, snapshot(wording), False
        self._parts = Parts(parts, controls)
        self._shown: dict[str, Any] = {}  # the controls' values in the picture
        self._layout = Layout(mosaic, height, grid)
        self.results = self._parts.results  # what each part last returned, by its name
        self._problems: dict[Part | str, str] = {}
        self.refusal: str | None = None  # why the parts would not take the present values
        self._threads = ThreadpoolController()
        with our_style():
            self.plot = Plot(mosaic, height, **grid)
        self.plot.progress = self._progress
        lifetime.reopen(controls.values())
        self.panel = Panel(controls, self._defaults, lambda words: self._complain(ValueError(words)))
        self._build(reset, tabs or {}, details, code)
        self._picture = Picture(name, self.plot, self.image, self._unsaved)
        lifetime.replace_earlier(self)
        self._start()
        for key in controls:
            self.panel.listen(key, lambda change: kernel.on_main_thread(self._follow))

    def _start(self) -> None:
        self._update(set(), first=True)

    def _build(self, reset: str, tabs: Mapping[str, Sequence[str]], details: str, code: str) -> None:
        self.image = widgets.Image(format="jpeg", width=WIDTH)
        self.problem, self.links = widgets.HTML(), Downloads(self._download)
        self.headline, self.notes = widgets.HTML().add_class("kd-headline"), widgets.HTML().add_class("kd-notes")
        self.bar = widgets.FloatProgress(max=1, style={"description_width": "initial"}, layout={"display": "none"})
        self._frame = widgets.Box([self.image]).add_class("kd-picture")
        self.download = button("Download…", self._offer)
        self._on_tabs = {key for places in tabs.values() for key in names_in(places)}
        others = self.panel.grid(key for key in self.controls if key not in self._on_tabs)
        rows = self._arrange([self.panel.tabs(tabs)] if tabs else [], others, button(reset, self._reset_clicked))
        self.code = widgets.HTML().add_class("kd-notes")
        below = (details, self.notes), (code, self.code)
        folds = {title: content for title, content in below if title}
        rows += [content for title, content in below if not title]
        rows += [widgets.Accordion(list(folds.values()), titles=list(folds))] if folds else []
        self._sheet = widgets.HTML(CSS, layout={"display": "none"})
        scripts = SCROLL_INTO_VIEW + KEYS_AND_START + LINKS_IN_NEW_TABS * self._takes_input
        self._unsaved = widgets.HTML()
        rows += [self._unsaved, widgets.HTML(scripts, layout={"display": "none"})]
        self.widget = widgets.VBox([self._sheet, *rows], layout={"max_width": f"{WIDTH}px"})
        self.widget.add_class("kd-live")

    def _arrange(self, tabs: list[Any], others: Any, reset: Any) -> list[widgets.Widget]:
        buttons = row(reset, self.download, self.bar, self.links)
        return [*tabs, others, self.problem, self.headline, self._frame, buttons]

    @property
    def values(self) -> dict[str, Any]:
        return {key: tidy(control.value) for key, control in self.controls.items()}

    @property
    def _to_draw(self) -> dict[str, Any]:
        return self._last

    def set(self, **values: Any) -> None:
        """Move several controls and redraw once."""
        self._fill(values)

    def draw_with(self, function: Callable[..., Any]) -> "LiveFigure | Markdown":
        """Offer a function on the figure's `solver_menu`, and switch to it if its numbers are not kdlib's.

        Parameters
        ----------
        function : callable
            It takes and returns the same as the one that the menu was made with.

        Returns
        -------
        LiveFigure or Markdown
            For the cell to show: the figure if the function now draws it, and otherwise a line that says why not.
        """
        with self._holding():
            is_chosen = offer(self.controls["solver"], function)
        return self if is_chosen else Markdown(Message("cell_agrees"))

    def _fill(self, values: Mapping[str, Any]) -> None:
        with self._holding():
            for key, value in values.items():
                self.controls[key].value = value

    @contextmanager
    def _holding(self) -> Iterator[None]:
        """Follow the controls only when the block has ended."""
        held, self._held = self._held, True
        try:
            yield
        finally:
            self._held = held
            self._follow()

    def _follow(self) -> None:
        values = self.values
        moved = {key for key, value in values.items() if value != self._last[key]}
        if moved and not self._held:
            self._last, self.links.link.value = values, ""
            self._update(moved)

    def reset(self) -> None:
        self.set(**self._defaults)

    def _reset_clicked(self) -> None:
        self._show_problems()
        self._fill(self._defaults)

    def release(self) -> None:
        """Stop following the controls, and free the memory."""
        self.panel.stop_listening(self.controls.values())
        self._parts, self.results = Parts([], ()), {}
        del self.plot, self._picture

    def downloads(self) -> dict[str, bytes]:
        """Return the files on offer, by name."""
        return self._make(self._files)

    def export(self, size: str = "page", kind: str = "pdf") -> bytes:
        """Return the present figure as a file, laid out afresh at a journal's width.

        Parameters
        ----------
        size : {"page", "column"}
            7 inches wide, or 3.375 inches with the panels one above another.
        kind : str
            A format that Matplotlib writes, such as "pdf", "svg" or "png".
        """
        return journal_figure(self._layout, self._parts.redraw, size, kind)

    def csv(self) -> str:
        """Return the plotted numbers as a table, under comments that give the settings and the units.

        Returns
        -------
        str
            One point a row, which `pandas.read_csv(..., comment="#")` reads.
        """
        labels = []
        for key, value in self._settings.items():
            label, choice = map(spelt_out, self.panel.setting(key, value))
            labels.append(f"{key} is the control '{label}'" + (f": {choice}" if menu_of(self.controls[key]) else ""))
        return self.plot.csv(self._settings, remarks=[f"{self.name} from kdlib {__version__}", *SYMBOLS, *labels])

    @property
    def up_to_date(self) -> bool:
        """Whether the picture is that of the controls."""
        return not (self._parts.due or self._problems)

    @property
    def _settings(self) -> dict[str, Any]:
        """The values that the picture was drawn with, less those that had no effect."""
        return {key: self._shown[key] for key in self.controls if key in self._shown and self.panel.is_active(key)}

    @property
    def _files(self) -> dict[str, Callable[[], str | bytes]]:
        pictures = {f"{self.name}.{kind}": partial(self.plot.picture, kind) for kind in ("pdf", "png")}
        return {**pictures, f"{self.name}.csv": self.csv, **self.plot.files}

    def _make(self, names: Iterable[str]) -> dict[str, bytes]:
        with self._busy():
            made = {name: self._files[name]() for name in names}
            if self.up_to_date:
                self._picture.show_sharp()
        return {name: content.encode() if isinstance(content, str) else content for name, content in made.items()}

    def _offer(self) -> None:
        self.links.offer(self._files)

    def _download(self, name: str) -> bytes | None:
        if self.up_to_date and name in self._files:
            return self._make([name])[name]
        self._show_problems(
            '<div class="kd-problem"><b>Not downloaded.</b> The picture does not match the controls.</div>'
        )
        return None

    @contextmanager
    def _busy(self) -> Iterator[None]:
        bar_shown = self.bar.layout.display  # for work in the background
        try:
            with (
                kernel.if_slower_than(BUSY_DELAY, partial(self._frame.add_class, "kd-busy")),
                our_style(),
                # The matrices are small. More BLAS threads would only spin, on the core that the browser needs.
                self._threads.limit(limits=1, user_api="blas"),
            ):
                yield
        except (Exception, KeyboardInterrupt) as error:  # JupyterLab shows nothing when a callback fails
            self._complain(error)
            raise
        finally:
            self._frame.remove_class("kd-busy")
            self.bar.layout.display = bar_shown

    def _progress(self, fraction: float, stage: str) -> None:
        self.bar.value, self.bar.description, self.bar.layout.display = fraction, stage, "flex"

    def _update(self, moved: Set[str], first: bool = False) -> None:
        self._parts.mark_due(moved)
        if not (self._parts.due or first):
            return
        with self._holding(), self._busy():  # a part may itself move a control
            was_sharpening = self._picture.stop_sharpening()
            self._problems.pop(REFUSAL, None)
            self.refusal = None
            try:
                self._shown |= self._parts.run_due(self.plot, self._to_draw)
            except (ValueError, OSError) as error:
                typed = any(row.beyond_range for row in self.panel.rows.values())
                if first and isinstance(error, InputError):  # IPython then shows this in place of our own frames
                    vars(error)["_render_traceback_"] = partial(list, [self._wording(as_message(error))])
                if first or not (self._takes_input or typed or isinstance(error, InputError)):
                    raise
                self._refuse(REFUSAL, error)
                if was_sharpening:
                    self._picture.sharpen_later()
            else:
                self._show(moved, first)
            self._show_problems()

    def _show(self, moved: Set[str], first: bool) -> None:
        if first:
            self._picture.show_first()
        else:
            self._picture.show_quickly(" ".join(sorted(moved)))
        words = [each for each in self.results.values() if isinstance(each, str) and not isinstance(each, Code)]
        code = (each for each in self.results.values() if isinstance(each, Code))
        self.code.value = "".join(f'<pre class="kd-code">{escape(each)}</pre>' for each in code)
        headline = "".join(each for each in words if isinstance(each, Headline))
        self.headline.value = self._wording(headline) + self._footnote
        self.notes.value = self._wording("".join(each for each in words if not isinstance(each, Headline)))
        if self.links.buttons:
            self._offer()
        # As on the screen, the caption shows the controls on tabs only by what has been changed.
        unchanged = {key for key in self._on_tabs if self._shown.get(key) == self._defaults[key]}
        settings = [self.panel.setting(key, value) for key, value in self._settings.items() if key not in unchanged]
        self._picture.caption = caption(settings) + self.headline.value

    def _refuse(self, problem: str, error: BaseException) -> None:
        if isinstance(error, InputError):
            error = InputError.of(self.panel.blame(as_message(error), self._shown))
        self._problems[problem], self.refusal = self._in_words(error), str(error)

    def _in_words(self, error: BaseException) -> str:
        if isinstance(error, KeyboardInterrupt):
            words = "You interrupted it, so the picture does not match the controls. Move one to try again."
        elif isinstance(error, FileNotFoundError) and error.filename is not None:
            words = f"There is no file {error.filename!r}. Upload it, or give its path from the notebook's folder."
        else:
            words = as_message(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
        return f'<div class="kd-problem"><b>Not updated.</b> {escape(self._wording(words), quote=False)}</div>'

    def _show_problems(self, *passing: str) -> None:
        self.problem.value = "".join(dict.fromkeys([*self._problems.values(), *passing]))

    def _complain(self, error: BaseException) -> None:
        self._show_problems(self._in_words(error))

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Give a running notebook the widget, and a static viewer the picture."""
        if not hasattr(self, "plot"):
            return {"text/plain": f"<{self.name}, since replaced by another run of its cell>"}, {}
        picture, about = self._picture.output()
        return (self.widget._repr_mimebundle_(**options) if self.widget.comm else {}) | picture, about

    def _ipython_display_(self) -> None:
        """JupyterLab prefers a dead widget to the picture beside it, so there the picture is an output of its own."""
        if not (kernel.is_running() and self.widget.comm):
            raise NotImplementedError  # IPython goes on to `_repr_mimebundle_`
        if not kernel.request().from_jupyterlab:
            # Whatever can show widgets prefers the invisible one. A static viewer gets the caption.
            display(self._sheet._repr_mimebundle_() | {"text/html": self._picture.caption, "text/plain": ""}, raw=True)
            raise NotImplementedError
        display(self.widget._repr_mimebundle_() | {"text/plain": ""}, raw=True)
        self._picture.display_saved(partial(kernel.name_of, self))  # a copy of the cell may take the name


def button(label: str, call: Callable[[], None], **options: Any) -> widgets.Widget:
    made = widgets.Button(description=label, layout={"width": "auto"}, **options)
    made.on_click(lambda _: kernel.on_main_thread(call))
    return made


def row(*children: widgets.Widget) -> widgets.Widget:
    return widgets.HBox(children).add_class("kd-bar")
