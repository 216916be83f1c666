import numpy as np
import pytest

import kdlib as kd
from kdlib.engine.periods import Waves
from kdlib.engine.plane_waves import MIRROR_BETA, NO_IMAGE, mirror_images

from .. import oracle
from ..measures import close, orders, peak_memory


def test_interpolated_carpet_matches_single_waves():
    beta = np.linspace(-0.5, 0.5, 4001)
    carpet = kd.diffract([[0.1], [0.4]], range(41), beta=beta)
    for i in (0, 1, 777, 1999, 2000, 2250, 4000):
        close(orders(carpet, 40)[:, i, 37], [oracle.plane_wave(v, 37, beta[i]) for v in (0.1, 0.4)], 1e-8)


@pytest.mark.parametrize("longest", [1, 2, 3, 4, 7, 8, 9, 33, 64, 127, 128, 129, 700])
@pytest.mark.parametrize(("v_eff", "t_off"), [(1e-5, 1), (0.03, 1), (0.03, 2.7)])
def test_every_count_of_a_whole_train(v_eff, t_off, longest):
    """A weak lattice near resonance is where the recurrence for short trains loses the most digits."""
    beta = np.linspace(-0.01, 0.02, 301)
    values = orders(kd.diffract(v_eff, range(longest + 1), beta=beta, t_off=t_off), 40)
    close(values.sum(axis=-1), 1, 1e-9)
    for i, n in ((0, longest // 3), (100, longest), (101, longest - 1), (300, longest)):
        close(values[i, n], oracle.plane_wave(v_eff, n, beta[i], t_off=t_off), 2.5e-9)


def test_sweeps_of_beta_that_differ_only_in_the_gap_are_kept_apart():
    beta, gaps = np.linspace(0, 0.1, 201), [0, 1, 1.3, 900]
    values = orders(kd.diffract(0.1, range(12), beta=beta, t_off=np.c_[gaps]), 40)
    close(values[:, 77, 11], [oracle.plane_wave(0.1, 11, beta[77], t_off=gap) for gap in gaps], 1e-8)


def test_one_late_count_does_not_store_the_earlier_ones():
    assert peak_memory(lambda: kd.diffract(0.001, 100_000)) < 1e6  # all of them would take 40 MB


def test_mirror_images_are_paired_only_within_a_train():
    beta = np.array([0.2, -0.2, 0.2, -0.2, -0.2, 0, 0.3, -0.3, -0.1, 0.1 + 1e-9])
    v_eff = np.array([0.1] * 7 + [0.2] * 3)
    values = orders(kd.diffract(v_eff, 30, beta=beta), 40)
    close(values, [oracle.plane_wave(v, 30, b) for v, b in zip(v_eff, beta, strict=True)], 1e-9)


def test_half_of_a_symmetric_sweep_is_mirrored_despite_rounding():
    beta = np.linspace(-0.5, 0.5, 4001)
    images = mirror_images(Waves(*np.broadcast_arrays(0.1, beta, 1.0, 1.0)), MIRROR_BETA)
    assert images[2001:].tolist() == list(range(1999, -1, -1)) and set(images[:2001]) == {NO_IMAGE}
