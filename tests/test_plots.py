import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsss
from dsss import DSSSError

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

KINDS = ["inclusion", "path", "models", "coefficients", "trace", "prior", "credible_sets"]
AWKWARD = ["$x_1$", "a_b & 5%", "_a", "<script>", r"$\nope{$"]
LONG = [f"{'long ' * 9}{letter}{' name' * 9}" for letter in "ab"]


def fitted(effects, names=None, rows=120, **options):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, len(effects)))
    y = X @ effects + rng.normal(size=rows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsss.DSSSWarning)
        X *= np.geomspace(1, 1000, len(effects))
        return dsss.fit_arrays(X, y, names=names, **{"draws": 200, "seed": 1} | options), X, y


@pytest.fixture(scope="module")
def small():
    return fitted([2, -1, 1, 0.8, -0.8, 0, 0, 0], [*AWKWARD, *LONG, "z"], candidates=3)


@pytest.fixture(scope="module")
def wide():
    return fitted(np.r_[np.zeros(997), 3, -2, 2], rows=60, deltas=0.05, chains=2)[0]


@pytest.fixture(scope="module")
def empty():
    return fitted(np.zeros(3), rows=2000, deltas=0)[0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def rows_of(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("error")
def test_everything_fits_in_the_figure(kind, small, wide, empty):
    assert empty.selected == []
    for results in (small[0], wide, empty):
        ax = results.plot(kind)
        ax.figure.draw_without_rendering()
        drawn, page = ax.get_tightbbox(), ax.figure.bbox.padded(1)
        assert page.contains(*drawn.min) and page.contains(*drawn.max)
        if kind not in ("path", "prior"):
            boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
            assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("kind", KINDS)
def test_the_given_axes_are_used(kind, small):
    figure, (other, ax) = plt.subplots(2)
    assert small[0].plot(kind, ax=ax, delta=0.5) is ax
    assert ax.has_data() and not other.has_data()
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize("kind", ["inclusion", "models", "coefficients", "trace"])
def test_names_are_drawn_literally(kind, small):
    ax = small[0].plot(kind, top=8)
    written = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(written, format="svg")
    for name in ["$x_1$", "a_b &amp; 5%", "_a", "&lt;script&gt;", r"$\nope{$"]:
        assert f">{name}</text>" in written.getvalue()
    assert len(set(rows_of(ax))) == len(rows_of(ax))


def test_inclusion_shows_the_leading_columns(wide):
    ax = wide.plot("inclusion", top=5)
    assert set(wide.inclusion.index[-3:]) <= set(rows_of(ax))
    np.testing.assert_array_equal(ax.collections[0].get_array(), wide.inclusion.loc[rows_of(ax)])
    assert "995 more" in ax.get_xlabel()


def test_path_shows_every_candidate_and_the_limit(small):
    results = small[0]
    ax = results.plot("path")
    points = np.vstack([each.get_xydata() for each in ax.lines if each.get_label()[0] == "δ"])
    assert len(points) > len(results.path)
    np.testing.assert_array_equal(points[:, 0].round(), results.candidates["size"])
    np.testing.assert_allclose(points[:, 1], 100 * results.candidates["mse_increase"])
    assert line(ax, "limit").get_ydata()[0] == 5


def test_models_shows_the_columns_of_each(wide):
    ax = wide.plot("models", delta=0, top=4)
    cells = pd.DataFrame(ax.collections[0].get_array() > 0, rows_of(ax))
    drawn = [set(cells.index[cells[place]]) for place in cells]
    assert drawn == list(map(set, wide[0].models(4)["model"]))


@pytest.mark.parametrize("scale", ["standard", "response", "none"])
def test_coefficients_are_in_the_units_of_delta(scale):
    results, X, y = fitted([2, -1, 0], list("abc"), scale=scale, deltas=1e-4)
    ax = results.plot("coefficients", delta=1e-4)
    unit = {"standard": X.std(0) * 30**0.5 / y.std(), "response": X.std(0), "none": 1}[scale]
    expected = (results[1e-4].params[list("abc")] * unit)[rows_of(ax)]
    np.testing.assert_allclose(line(ax, "average").get_xdata(), expected)
    band = ax.patches[0].get_window_extent().transformed(ax.transData.inverted())
    np.testing.assert_allclose(band.intervalx, [-1e-4, 1e-4])


@pytest.mark.parametrize("support", ["disjunct", "full"])
def test_spike_and_slab_are_densities_that_meet_at_delta(support):
    prior = dsss.Prior(support=support, slab_df=1 if support == "full" else 30)
    results, *_ = fitted([2, 0], scale="response", deltas=0.2, prior=prior)
    ax = results.plot("prior", delta=0.2)
    spike, slab = (line(ax, name).get_data() for name in ("spike", "slab"))
    assert np.interp(0.2, *spike) == pytest.approx(np.interp(0.2, *slab), rel=0.01)
    assert 2 * np.trapezoid(*spike[::-1]) == pytest.approx(1, abs=1e-3)
    mass = 1 - 2 * stats.t.sf(5, prior.slab_df)  # drawn as far as five scales out
    assert 2 * np.trapezoid(*slab[::-1]) == pytest.approx(mass, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "traces"}, "Did you mean 'trace'"),
        ({"kind": None}, "kind must be"),
        ({"top": 0}, "top must be"),
        ({"delta": 0.123}, "no delta 0.123"),
        ({"ax": [1, 2]}, "ax must be"),
    ],
)
def test_bad_arguments_are_refused(small, arguments, message):
    with pytest.raises(DSSSError, match=message):
        small[0].plot(**arguments)
    assert not plt.get_fignums()


def test_large_models_are_shown_where_they_differ():
    results, *_ = fitted(np.r_[np.ones(40), np.zeros(5)], rows=300, deltas=0)
    ax = results.plot("models")
    models = list(map(set, results[0].models(15)["model"]))
    differing = set.union(*models) - set.intersection(*models)
    assert differing and differing <= set(rows_of(ax))
    assert len(rows_of(ax)) == 30


def test_means_near_zero_are_not_magnified(empty):
    low, high = empty.plot("coefficients").get_xlim()
    assert min(-low, high) > 10 * np.abs(line(plt.gca(), "average").get_xdata()).max()
