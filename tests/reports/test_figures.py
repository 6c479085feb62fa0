"""No text of a figure lies over another."""

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from droopcheck.reports.figures import STYLE, _figure


@pytest.mark.parametrize(
    ("y", "label"), [([59.9481, 59.948102], "Hz"), ([1e-9, 5e-9], "Hz, × 1e−9"), ([0.9, 1.0], "Hz")]
)
def test_the_y_label_is_clear_of_the_ticks_and_holds_their_factor(y, label):
    series = [{"label": "f", "x": [0, 1], "y": y, "style": "line"}]
    with matplotlib.rc_context(STYLE):
        figure = _figure({"name": "f", "title": "Frequency", "x_label": "t", "y_label": "Hz", "series": series})
        FigureCanvasAgg(figure).draw()
    axis = figure.axes[0].yaxis
    assert axis.label.get_text() == label
    place = axis.label.get_window_extent()
    assert 0 <= place.x0 < place.x1 < min(tick.get_window_extent().x0 for tick in axis.get_ticklabels())
