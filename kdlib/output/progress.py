"""A progress bar that appears only when a fit turns out to be slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float, str], None]  # takes the fraction done and the name of the stage
BAR_DELAY = 3.0  # seconds


@contextmanager
def progress_bar(progress: Progress | bool) -> Iterator[Progress]:
    if callable(progress):
        yield progress
        return
    from tqdm.auto import tqdm  # in a notebook this loads ipywidgets, which `import kdlib` must not

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, delay=BAR_DELAY, leave=False, miniters=0, disable=not progress, bar_format=layout) as bar:

        def report(fraction: float, stage: str) -> None:
            bar.desc = stage
            bar.update(fraction - bar.n)

        yield report
