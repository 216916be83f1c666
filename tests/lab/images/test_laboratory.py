"""Real pictures, and simulated orders on real frames. They skip without KDLIB_MEASURED."""

import numpy as np
import pytest

import kdlib as kd

from .painting import depth_of, laboratory, on_real_frames


def test_maps_of_single_atoms_give_their_owners_depth():
    counted = kd.count_orders(laboratory("rb87_680nm_images"), {"pulse_us": np.arange(1, 21)})
    assert counted.orders == (-1, 0, 1) and counted.warnings == []
    assert kd.fit_depth(counted.scan, kd.Lattice("Rb87", spacing=680e-9)).depth == pytest.approx(91, abs=1.5)


def test_seven_orders_of_a_condensate():
    counted = kd.count_orders(laboratory("seven_orders"), {"pulses": range(8)})
    assert counted.orders == tuple(range(-3, 4)) and counted.spacing == pytest.approx(67.5, abs=0.5)
    assert counted.box[0] == pytest.approx(counted.spacing) and counted.scan.box_nonlinearity > 0.1
    opaque, pedestal, *_ = counted.warnings  # the single order has a density of 4, and collisions fill the gaps
    assert "nearly opaque" in opaque and "shot 1 " in opaque and "orders overlap" in pedestal
    for name, shares in zip(counted.table["file"], counted.scan.table.filter(regex="^p_").to_numpy(), strict=True):
        aimed, fidelity = np.array(list(name[:7]), float), float(name[16:-4].replace("p", "."))
        assert np.sqrt(shares.clip(0) * aimed / aimed.sum()).sum() ** 2 == pytest.approx(fidelity, abs=0.15)


@pytest.mark.parametrize("seed", range(2))
def test_orders_painted_on_real_frames(seed):
    scene = on_real_frames(seed)
    for images in (scene.frames, kd.optical_density(**scene.frames)):
        fit = depth_of(kd.count_orders(images, scene.settings))
        assert fit.depth == pytest.approx(scene.depth, rel=0.01) and fit.warnings == []
