"""The picture of a drive stays legible."""

import itertools
from types import SimpleNamespace

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from flipteam_ros.gate import Advice
from flipteam_ros.sim.picture import _draw_advice


@pytest.mark.parametrize(
    ("starts", "labels"),
    [((), 0), ((41, 104, 208), 3), ((1, 21, 41, 104, 208), 3), ((200, 285), 1), ((100, 285), 2)],
)
def test_the_words_of_advice_cover_neither_each_other_nor_other_advice(starts, labels):
    advice = [Advice.NONE] * 300
    for start, kind in zip(starts, itertools.cycle((Advice.TAKE_OVER, Advice.HAND_BACK))):
        advice[start : start + 13] = [kind] * 13
    figure = Figure(figsize=(10, 1))
    axes = figure.add_axes((0.16, 0.1, 0.82, 0.8), xlim=(0, 30))
    _draw_advice(axes, SimpleNamespace(dt=0.1), [SimpleNamespace(advice=each) for each in advice])
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [artist.get_window_extent(renderer) for artist in (*axes.texts, *axes.patches)]
    extents = sorted((box.x0, box.x1) for box in boxes)
    assert len(axes.texts) == labels
    assert all(left[1] <= right[0] + 1 for left, right in itertools.pairwise(extents))
