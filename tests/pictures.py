"""Tell whether a saved picture still shows what the code draws."""

import numpy as np
from PIL import Image

VISIBLE, STRAY_PIXELS = 30, 20  # in levels of 255; processors may round the edge of a line differently
# Another Matplotlib shifts all text. Over blocks of 40 pixels, 3.10 and 3.11 differ by up to 27 levels.
BLOCKS, VISIBLE_IN_A_BLOCK = (42, 20), 45


def pictures_differ(saved, drawn, same_renderer):
    pictures = [Image.open(file).convert("RGB") for file in (saved, drawn)]
    if not same_renderer:
        pictures = [picture.resize(BLOCKS, Image.Resampling.BOX) for picture in pictures]
    if pictures[0].size != pictures[1].size:
        return True
    change = np.ptp(np.array(pictures, int), axis=0).max(axis=-1)
    return np.sum(change > VISIBLE) > STRAY_PIXELS if same_renderer else change.max() > VISIBLE_IN_A_BLOCK
