"""The site that `make docs` built, with no kernel and no internet."""

import pytest

from docs.examples import DOCS

from .lab import new_page
from .reader import screenshot

pytestmark = pytest.mark.slow
SITE = DOCS / "_build" / "html"


@pytest.mark.skipif(not SITE.is_dir(), reason="needs make docs")
def test_formulas_are_typeset_and_the_papers_figures_move(browser):
    notebooks = sorted(SITE.glob("notebooks/0[0-5]_*.html"))
    assert len(notebooks) == 6
    with new_page(browser, "about:blank") as page:
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        for path in [*notebooks, SITE / "docs/model.html"]:
            page.goto(path.as_uri())
            page.wait_for_function(
                "[...document.querySelectorAll('.math')].every(e => e.querySelector('mjx-container'))"
            )
            assert page.locator("mjx-merror").count() == 0 < page.locator("mjx-container").count()
            if path in notebooks:
                figure = page.locator(".kd-frames").first
                before = figure.inner_text(), figure.locator("img").screenshot()
                figure.get_by_role("slider").press("End")
                figure.locator("img").evaluate("image => image.decode()")
                assert figure.inner_text() != before[0] and figure.locator("img").screenshot() != before[1]
                screenshot(page, f"site_{path.stem}")
        assert [address for address in requested if not address.startswith(("file:", "data:"))] == []
