"""Figures show the summary's numbers, and fit their page."""

import io
import itertools
import pickle
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from scipy import stats

import fastfarima as ff
from fastfarima._results.cells import Axes
from fastfarima._results.labels import Labels
from fastfarima._study.design.study_file import built_in_studies
from tests import toy_studies as toy

KINDS = ("box", "curve", "heatmap", "ranking", "coverage", "density", "qq")


@pytest.fixture(scope="module")
def results():
    return toy.run([toy.MEAN, toy.MEDIAN], toy.models([0.0, 0.5, 1.0]), replicates=500)


@pytest.fixture(scope="module")
def crowd():
    estimators = toy.MEAN | {"offset": [k / 100 for k in range(25)]}
    return toy.run(estimators, toy.models([0.0, 0.5, 1.0]), replicates=50)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("pool", [None, "d"])
def test_a_density_is_scipy_s_with_silverman_s_bandwidth(results, pool):
    """Pooled over several true values, it is that of the errors."""
    where = {"n": 8} if pool else {"n": 8, "d": 0.5}
    ax = results.figure("density", where=where, pool=pool).axes[0]
    values = results.estimate[:, 0, 1]
    values = (values - np.array([[0.0], [0.5], [1.0]])).ravel() if pool else values[1]
    width = 0.9 * min(values.std(ddof=1), stats.iqr(values) / 1.34) * values.size**-0.2
    at, density = ax.lines[1].get_data()
    np.testing.assert_allclose(density, stats.gaussian_kde(values, width / values.std(ddof=1))(at))
    assert ax.lines[2].get_xdata()[0] == (0 if pool else 0.5)
    assert ax.get_xlabel() == ("error of $d$" if pool else "estimate of $d$")


def test_a_qq_plot_has_standardised_order_statistics_to_the_extremes(results):
    ax = results.figure("qq", where={"n": 8, "d": 0.5}).axes[0]
    normal, scores = ax.lines[0].get_data()
    ranks = np.round(500 * stats.norm.cdf(normal) - 0.5).astype(int)
    assert (ranks[0], ranks[-1]) == (0, 499)
    expected = np.sort(stats.zscore(results.estimate[1, 0, 0], ddof=1))
    np.testing.assert_allclose(scores, expected[ranks])


@pytest.mark.parametrize("kind", ["density", "qq"])
@pytest.mark.parametrize("replicates", [1, 50])
def test_constant_or_wild_estimates_can_be_drawn(kind, replicates):
    estimators = [
        {"method": lambda x: 1.0, "label": "one"},
        lambda x: x[0] / x[1] ** 9,
        toy.FRAGILE,
    ]
    figure = toy.run(estimators, toy.models([0.0]), n=8, replicates=replicates).figure(kind)
    FigureCanvasAgg(figure).draw()
    assert legend_of(figure)[0] == "one"


def test_a_curve_has_the_measure_and_its_band(results):
    figure = results.figure("curve", x="d", measure="bias", col="n", width=3.4)
    assert figure.get_figwidth() == 3.4
    assert [ax.get_title() for ax in figure.axes] == ["$n = {8}$", "$n = {32}$"]
    assert legend_of(figure) == ["mean", "median", "no bias"]
    first, second = figure.axes
    assert first.get_ylim() == second.get_ylim()
    rows = results.summary(where={"n": 32, "estimator": "median"})
    np.testing.assert_allclose(second.lines[1].get_xydata(), rows[["d", "bias"]])
    top = second.collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((rows["bias"] + 1.96 * rows["bias_mcse"]).max())


def test_boxes_are_tukey_s(results):
    from matplotlib.cbook import boxplot_stats

    figure = results.figure("box", x="n", where={"d": 0.5, "estimator": "mean"})
    expected = boxplot_stats(results.estimate[1, :, 0].T)
    lower, _, upper, _, median = (line.get_ydata() for line in figure.axes[0].lines[:5])
    drawn = {"q1": lower[::3], "whislo": lower[1::3], "whishi": upper[1::3], "med": median[::3]}
    for name, values in drawn.items():
        assert values == pytest.approx([box[name] for box in expected])
    assert legend_of(figure) == ["true value"]
    assert list(figure.axes[0].lines[-1].get_ydata()) == [0.5, 0.5]


def test_a_heat_map_has_each_cell_in_its_place(results):
    figure = results.figure("heatmap", x="d", y="n", measure="mae", where={"estimator": "mean"})
    expected = results.summary(where={"estimator": "mean"})["mae"].to_numpy().reshape(3, 2).T
    np.testing.assert_allclose(figure.axes[0].collections[0].get_array(), expected)


def test_a_ranking_starts_with_the_best(results):
    ax = results.figure("ranking", where={"n": 32, "d": 0.0}).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["median", "mean"]
    assert [list(line.get_ydata()) for line in ax.lines] == [[0], [1]]


def test_coverage_is_at_the_level_asked_for(results):
    figure = results.figure("coverage", x="d", where={"n": 32}, level=0.8)
    expected = results.summary(level=0.8, where={"n": 32, "estimator": "mean"})["coverage"]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), expected)
    assert legend_of(figure) == ["nominal 80%"]


def test_the_cost_of_a_contamination_starts_from_zero_and_leaves_out_the_others():
    models = toy.models([0.0], add=[{"kind": "noise", "scale": [0.0, 1.0]}])
    models += toy.models([0.0], add=[{"kind": "trend", "rise": 5.0}])
    results = toy.run(toy.MEAN, models, n=8)
    (ax,) = results.figure("curve", x="noise_scale", measure="added_rmse").axes
    assert ax.lines[0].get_ydata().tolist() == [0, results.summary()["added_rmse"][1]]


def spikes(x, rng, size, decay):
    return x + size * decay ** np.arange(x.size)


def first_value(x):
    return x[0]


@pytest.fixture(scope="module")
def contaminated():
    steps = [
        [],
        [{"kind": spikes, "size": 5, "decay": 0}],
        [{"kind": "level_shifts", "at": 0.5, "size": [1, 2]}],
        [{"kind": "transform", "to": "abs"}, {"kind": "shuffle"}],
    ]
    return toy.run(first_value, toy.models([0.0], add=steps), n=8, replicates=20)


@pytest.mark.parametrize("role", ["x", "by", "row", "col"])
def test_sizes_that_vary_go_where_their_contamination_goes(contaminated, role):
    figure = contaminated.figure("box", **{role: "add"})
    names = [ax.get_title().replace("\n", " ") for ax in figure.axes]
    if role in ("x", "by"):
        (ax,) = figure.axes
        ticks = [label.get_text() for label in ax.get_xticklabels()]
        names = ticks if role == "x" else legend_of(figure)[:-1]
    shifts = [f"level shifts (size = ${size}$)" for size in (1, 2)]
    assert names == ["no contamination", "spikes", *shifts, "transform, shuffle"]


def test_a_step_is_named_once_and_in_words(contaminated):
    labels = Labels(contaminated._source.axes, str)
    assert [labels.scenario(k).partition("$, ")[2] for k in (0, 1, 2, 4)] == [
        "",
        "spikes (size = $5$, decay = $0$)",
        "level shifts (size = $1$, position = $0.5$)",
        "transform (absolute value), shuffle",
    ]
    assert labels.term("level_shifts_at1") == "level shifts position"
    assert labels.estimator("first_value") == "first value"
    model = {"process": "arfima", "d": 0.1, "add": [{"kind": spikes, "size": 5, "decay": 0}]}
    layout = ff.Study(models=model, estimators="gph", n=64)._design.layout
    assert Labels(Axes(layout), str).scenario(0).startswith("ARFIMA")


@pytest.mark.parametrize(
    ("measure", "parameter", "expected"),
    [
        ("mean", "d", "mean estimate of $d$"),
        ("q05", "d_x", "5% quantile of the estimates of $d_{x}$"),
        ("error_q97.5", "sigma_eps", r"97.5% quantile of the error of $\sigma_{\mathrm{eps}}$"),
        ("rmse", "tail_index", "RMSE of tail index"),
        ("mean", "p_value", "mean"),
    ],
)
def test_an_axis_says_what_is_measured(results, measure, parameter, expected):
    assert Labels(results._source.axes, str).of_measure(measure, [parameter]) == expected


@pytest.mark.parametrize("name", built_in_studies())
def test_no_label_of_a_built_in_study_is_printed_as_code(name):
    layout = ff.Study.from_toml(name)._design.layout
    labels = Labels(Axes(layout), str)
    texts = [labels.estimator(entry["label"]) for entry in layout.estimators]
    texts += map(labels.scenario, range(len(layout.scenarios)))
    for text in texts:
        words = re.sub(r"\$[^$]*\$", "", text)
        assert not re.search(r"_|\w=|True|False|[a-z]\d|\b(msd|dfa|whittle|velasco)\b", words), text


def test_too_many_panels_are_pooled_and_the_figure_says_so():
    models = toy.models([0.0, 1.0], copy=list(range(20)))
    models.append({"process": toy.shifted, "batch": True, "d": 1.0, "truth": {"d": np.nan}})
    results = toy.run([toy.MEAN, toy.MEDIAN], models, n=8, replicates=20)
    figure = results.figure("curve", x="d")
    assert "pooled over copy" in figure.get_supxlabel()
    errors = results.estimate[:40, 0, 0].reshape(2, -1) - [[0.0], [1.0]]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), np.sqrt((errors**2).mean(1)))


def test_25_curves_differ_without_colour(crowd):
    figure = crowd.figure("curve", x="d", where={"n": 8})
    ax = figure.axes[0]
    assert len({(line.get_marker(), line._unscaled_dash_pattern[1]) for line in ax.lines}) == 25
    assert legend_of(figure) == [line.get_label() for line in ax.lines]
    numbers = [int(text.get_text()) for text in ax.texts if text.get_text()]
    assert numbers == list(1 + np.argsort([line.get_ydata()[-1] for line in ax.lines]))


def names_and_their_boxes(figure):
    texts = [text for legend in figure.legends for text in legend.get_texts()]
    texts += figure.texts
    for ax in figure.axes:
        texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
        for axis in (ax.xaxis, ax.yaxis):
            texts += [
                tick.label1 for tick in axis._update_ticks() if not tick.label1.get_rotation()
            ]
    shown = [text for text in texts if text.get_visible() and text.get_text()]
    return [(text.get_text(), text.get_window_extent().padded(-1.5)) for text in shown]


@pytest.mark.verify
@pytest.mark.parametrize("width", [3.4, 7])
@pytest.mark.parametrize("kind", KINDS)
def test_with_25_estimators_no_name_is_cut_off_or_covers_another(crowd, kind, width):
    figure = crowd.figure(kind, width=width, where={"n": 8} if width < 7 else None)
    FigureCanvasAgg(figure).draw()
    assert figure.get_figheight() < 9.5
    names = names_and_their_boxes(figure)
    for name, box in names:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
    for (name, box), (other, its) in itertools.combinations(names, 2):
        assert not box.overlaps(its), (name, other)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("curves", {}, "did you mean 'curve'"),
        ("curve", {"x": "dd"}, "did you mean 'd'"),
        ("curve", {"y": "n"}, "takes no y"),
        ("curve", {"width": 0}, "width must be"),
        ("curve", {"x": "d", "by": "d"}, "d is named twice"),
        ("coverage", {"where": {"estimator": "median"}}, "nothing to draw"),
        ("ranking", {"measure": "mean"}, "unknown measure to rank by"),
    ],
)
def test_a_mistake_is_named(results, kind, options, message):
    with pytest.raises(ff.InputError, match=message):
        results.figure(kind, **options)


def test_a_notebook_can_show_a_figure_without_pyplot(results):
    figure = results.figure("box", width=4.0)
    for copy in (figure, pickle.loads(pickle.dumps(figure))):
        picture = imread(io.BytesIO(copy._repr_png_()))
        assert picture.shape[1] == 440
        assert picture.std() > 0.05
