import pytest

from kdlib.engine import convergence


@pytest.fixture
def work(monkeypatch):
    """A list that gains the work of every propagation from now on, whether or not a budget knew of it."""
    done, check = [], convergence.refuse_if_too_big

    def tally(size):
        done.append(size.work)
        check(size)

    monkeypatch.setattr(convergence, "refuse_if_too_big", tally)
    return done
