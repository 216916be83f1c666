import numpy as np
import pytest

import kdlib as kd
from kdlib.engine.cloud import node_count, zone_grid
from kdlib.engine.convergence import converged, estimate
from kdlib.engine.periods import Waves

from .. import oracle
from ..measures import close, orders, peak_memory


def test_the_stated_limits_work():
    late = [kd.diffract(0.01, 100_000, method=method).order(0) for method in ("diagonalize", "split-step")]
    close(*late, 2e-8)
    close(orders(kd.diffract(200, 1), 60), oracle.plane_wave(200, 1, k_max=60), 1e-8)
    close(orders(kd.diffract(0.1, 5, width=4)), oracle.cloud(0.1, 5, 4, k_max=34), 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"v_eff": np.full((10_000, 1), 0.1), "pulses": 3, "beta": np.zeros(10_000)}, "GB of memory"),
        ({"v_eff": 0.1, "pulses": range(20_000), "beta": np.linspace(0, 0.5, 500)}, "GB of memory"),
        ({"v_eff": 100, "pulses": 100_000}, "within order 1024"),
        ({"v_eff": 0.1, "pulses": 5_000, "width": 2}, "operations"),
    ],
)
def test_a_request_that_is_too_big_is_refused_before_allocating(arguments, message):
    def refused():
        with pytest.raises(ValueError, match=message):
            kd.diffract(**arguments)

    assert peak_memory(refused) < 2e7


@pytest.mark.parametrize("width", [1e-4, 0.01, 0.06, 0.09, 0.5])
@pytest.mark.parametrize("ripples", [3, 100, 3000])
def test_the_size_of_a_cloud_is_known_beforehand(width, ripples):
    density = ripples + 1 / width
    assert node_count(width, density) == pytest.approx(zone_grid(width, density)[0].size, rel=0.6)


@pytest.mark.parametrize("engine", [estimate, converged])
def test_work_is_announced_before_it_is_done(engine):
    def refuse(work):
        raise InterruptedError

    def refused():
        with pytest.raises(InterruptedError):
            engine(Waves(*np.array([[3], [0], [1], [1.0]])), np.arange(200), 0.3, spend=refuse)

    assert peak_memory(refused) < 1e5
