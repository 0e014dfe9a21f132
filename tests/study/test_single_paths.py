import re

from fastfarima.studies import single_paths


def test_every_figure_is_drawn_and_shows_what_the_monograph_does():
    figures = dict(single_paths.figures())
    assert list(figures) == ["4.1", *(f"5.{k}" for k in (1, 2, 3, 4, 5, 6, 12, 13))]
    assert all(ax.lines for figure in figures.values() for ax in figure.axes)

    def trend(ax):
        first, *_, last = ax.lines[0].get_ydata()
        return last - first

    # For fBm the 1/H-variation grows with the lag below the true H, and falls above it.
    low, high = figures["5.3"].axes[3], figures["5.3"].axes[8]
    assert trend(low) > 0 > trend(high)
    labels = [line.get_label() for line in figures["5.13"].axes[0].lines]
    estimates = [float(re.search(r"estimated (\S+)", label)[1]) for label in labels]
    assert estimates[0] > estimates[1] > estimates[2]
