import numpy as np
import pytest
from numpy.testing import assert_allclose

import kdlib as kd

RNG = np.random.default_rng(0)


def test_beers_law_for_frames_and_stacks():
    truth, probe, dark = (
        RNG.normal(0.5, 1, (3, 20, 30)),
        RNG.uniform(900, 1100, (20, 30)),
        RNG.uniform(90, 110, (20, 30)),
    )
    atoms = dark + probe * np.exp(-truth)
    assert_allclose(kd.optical_density(atoms, probe + dark, dark), truth, atol=1e-12)
    assert_allclose(kd.optical_density(atoms[1] - dark, probe), truth[1], atol=1e-12)
    assert kd.optical_density(100, 200) == pytest.approx(np.log(2))


def test_saturation_undoes_the_propagation_of_a_strong_probe():
    from scipy.integrate import solve_ivp

    light = solve_ivp(lambda _, i: -i / (1 + i / 800), (0, 2.5), [3000], rtol=1e-10).y[0, -1]
    assert kd.optical_density(light + 50, 3050, 50, saturation=800) == pytest.approx(2.5)
    assert kd.optical_density(light + 50, 3050, 50) < 1


def test_unsigned_counts_do_not_wrap_and_a_pixel_without_light_has_no_value():
    atoms, probe, dark = np.array([[90, 100, 600, 90, 2100], [1100, 1100, 1100, 80, 1100], [100] * 5], np.uint16)
    assert_allclose(kd.optical_density(atoms, probe, dark), [np.nan, np.nan, np.log(2), np.nan, -np.log(2)])


def test_pixels_at_the_full_scale_have_no_value_unless_the_probe_is_even():
    probe = np.minimum(RNG.normal(3900, 150, (40, 40)), 4095).astype(np.uint16)
    assert np.array_equal(np.isnan(kd.optical_density(probe // 2, probe)), probe == 4095) and (probe == 4095).sum() > 99
    assert np.isfinite(kd.optical_density(probe, np.full_like(probe, 4095))).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((4, 5)), np.ones((5, 4))), r"atoms \(4, 5\), probe \(5, 4\)"),
        (("atoms.tif", "probe.tif"), "atoms must be an array.*read_images"),
        ((1, None), "probe must be an array"),
        (([[1, 2], [1]], 1), "stack of frames of one size"),
        ((1, 2, 0, 0), "saturation must be above 0"),
        ((1, 2, 0, -5), "saturation must be at least 0"),
    ],
)
def test_bad_frames(arguments, message):
    with pytest.raises(ValueError, match=message):
        kd.optical_density(*arguments)
