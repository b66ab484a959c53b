import math
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import eoqcore
from eoqcore import plots

HOSTILE = "_a $\\frac{$ and \\$x^$ <b>&\x1b[2J"
BACKLOG = {"backlogging.type": "full", "costs.shortage.rate": 4}
FUZZY = {"demand.rate": {"triangular": [1000, 1300, 1900]}}


def line(ax, start):
    (found,) = [each for each in ax.lines if each.get_label().startswith(start)]
    return np.array(found.get_xdata(), dtype=float), np.array(found.get_ydata(), dtype=float)


def area(t, units):
    return np.sum(np.diff(t) * (units[1:] + units[:-1]) / 2)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize(
    ("spec", "settings"),
    [
        ("kumar-crisp", {}),
        ("power-stock", {}),
        ("production-decay", BACKLOG),
        ("imperfect-linear", {"supply.screening_rate": 120000, **BACKLOG}),
        ("classic-backorders", FUZZY),
    ],
)
def test_the_areas_of_the_stock_curve_are_what_the_costs_charge(spec, settings):
    model = eoqcore.load(spec, settings)
    solution, rates, ax = model.solve(), model.to_dict()["costs"], plots.stock(model)
    t, units = line(ax, "Stock on hand")
    held = solution.terms["holding"] / rates["holding"]["rate"]
    assert area(t, units) == pytest.approx(held, rel=1e-3)
    assert units[0] == pytest.approx(solution.quantities["initial_stock"])
    assert (t[-1], units[-1]) == pytest.approx((solution.quantities["stockout_time"], 0))
    if "shortage" in rates:
        waiting = solution.terms["shortage"] / rates["shortage"]["rate"]
        assert -area(*line(ax, "Backlog")) == pytest.approx(waiting, rel=1e-3)


def test_production_with_backorders_has_the_textbook_shape():
    model = eoqcore.load("classic-production", BACKLOG)
    ax, units = plots.stock(model), model.solve().quantities
    stock, backlog = line(ax, "Stock on hand")[1], line(ax, "Backlog")[1]
    assert stock.max() - backlog.min() == pytest.approx(units["lot_size"] * (1 - 1300 / 1700))
    assert (stock[0], backlog[-1]) == pytest.approx((0, 0), abs=1e-9)


def test_defective_units_leave_at_once_when_screening_ends():
    model = eoqcore.load("imperfect-linear", {"supply.screening_rate": 120000})
    (t, stock), units = line(plots.stock(model), "Stock on hand"), model.solve().quantities
    (jump,) = np.flatnonzero((np.diff(t) == 0) & (np.diff(stock) < -1))
    assert t[jump] == pytest.approx(units["lot_size"] / 120000)
    assert stock[jump] - stock[jump + 1] == pytest.approx(units["defective"])


def test_each_store_and_each_phase_is_drawn():
    storage = {"type": "two_warehouses", "capacity": 130}
    ax = plots.stock(eoqcore.load("classic", {"storage": storage, "policy.lot_size": 390}))
    assert area(*line(ax, "In the rented")) == pytest.approx(260 * 0.2 / 2)
    assert area(*line(ax, "In the owned")) == pytest.approx(130 * 0.2 + 130 * 0.1 / 2)
    (top,) = ax.child_axes
    assert top.get_xticks() == pytest.approx([0.1, 0.25])
    names = [label.get_text().split() for label in top.get_xticklabels()]
    assert names == [["run-down", "(rented)"], ["run-down", "(owned)"]]


def test_a_markdown_is_a_step_in_the_price():
    pricing = {"type": "markdown", "start": 0.1, "discount": 0.25}
    settings = {"pricing": pricing, "policy": {"price": 8, "cycle_length": 0.3}}
    t, price = line(plots.stock(eoqcore.load("classic", settings)).figure.axes[1], "Price")
    assert np.interp([0, 0.099, 0.101, 0.3], t, price) == pytest.approx([8, 8, 6, 6])


def test_carried_stock_stays_and_cleared_stock_leaves():
    for key, left in (("carried_stock", 50), ("cleared_stock", 0)):
        ax = plots.stock(eoqcore.load("classic", {f"policy.{key}": 50}))
        assert line(ax, "Stock on hand")[1][-1] == pytest.approx(left)


def test_the_areas_over_a_horizon_are_what_the_costs_charge():
    demand = {"type": "linear_time", "base": 500, "slope": 2000}
    horizon = {"length": 1, "count": 3, "starts_with": "shortage"}
    model = eoqcore.load("classic", BACKLOG | {"demand": demand, "horizon": horizon})
    ax, terms = plots.stock(model), model.solve().terms
    assert area(*line(ax, "Stock on hand")) == pytest.approx(terms["holding"] / 0.225, rel=1e-3)
    assert -area(*line(ax, "Backlog")) == pytest.approx(terms["shortage"] / 4, rel=1e-3)
    assert line(ax, "Stock on hand")[0][-1] == pytest.approx(1)


class EarlyFilling:
    """A supply that says how much waiting it spares, and not when."""

    def deliver(self, shelf):
        stock, backlog = shelf.run_down(), shelf.backlogged
        return eoqcore.Delivery(
            lot_size=stock.opening + backlog,
            initial_stock=stock.opening,
            stretches=[stock],
            waiting_saved=backlog**2 / (2 * 5000),
        )


def test_a_backlog_that_is_filled_at_no_stated_time_has_the_area_that_is_charged():
    registry = eoqcore.Registry()
    registry.register("supply", "early", EarlyFilling)
    model = eoqcore.load("classic", BACKLOG | {"supply.type": "early"}, registry=registry)
    waiting = model.solve().terms["shortage"] / 4
    assert -area(*line(plots.stock(model), "Backlog")) == pytest.approx(waiting, rel=1e-3)


def test_the_objective_of_a_horizon_is_drawn_against_its_count():
    counts, costs = (
        plots.objective(eoqcore.load("classic", {"horizon.length": 1})).lines[0].get_data()
    )
    assert costs == pytest.approx(8 * counts + 0.225 * 1300 / 2 / counts)


def test_the_axis_of_a_model_with_no_optimum_is_the_decision_that_runs_away():
    settings = {
        "parameters": {"a": {"optimize": [0, 1]}, "ab": {"optimize": [0, math.inf]}},
        "costs.fee": {"type": "formula", "per_time": "(a - 0.5)^2 - ab"},
        "policy.cycle_length": 1,
    }
    assert plots.objective(eoqcore.load("classic", settings)).get_xlabel() == "parameters.ab"


def test_the_objective_over_one_decision_is_the_textbook_curve():
    ax = plots.objective("classic", "lot_size", between=(100, 900))
    lots, costs = ax.lines[0].get_data()
    assert costs == pytest.approx(8 * 1300 / lots + 0.225 * lots / 2)
    assert np.ravel(line(ax, "Optimum")) == pytest.approx([304.0468, 68.41053])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Lot size $Q$", "Cost per unit of time")


def test_a_discount_breaks_the_curve():
    lots, _ = plots.objective("discount-all-units", "lot_size").lines[0].get_data()
    assert lots[np.flatnonzero(np.isnan(lots)) + 1] == pytest.approx([400, 800], abs=10)


def test_contours_surround_the_optimum():
    ax = plots.objective("jaggi-crisp")
    (length,), (price,) = line(ax, "Optimum")
    assert (length, price) == pytest.approx((0.6438, 127.079), rel=1e-4)
    assert ax.get_xlim()[0] < length < ax.get_xlim()[1]
    assert ax.get_ylim()[0] < price < ax.get_ylim()[1]
    assert ax.collections[0].zmax == pytest.approx(2502.36676)


def test_a_model_with_no_optimum_shows_the_objective_running_away(eoq):
    ax = plots.objective("never-order")
    assert np.all(np.diff(ax.lines[0].get_ydata()) < 0)
    assert [text.get_text() for text in ax.texts] == ["No optimum"]
    assert "No optimum" not in legend(ax)
    result = eoq("plot", "never-order", "stock", "-o", "a.png")
    assert result.exit_code == 1
    assert "never to order" in result.stderr


def test_the_bars_of_the_costs_add_up_to_the_objective():
    ax = plots.costs("jaggi-crisp")
    sales, *costs = (bar.get_width() for bar in ax.patches)
    assert sales - sum(costs) == pytest.approx(2502.36676)
    assert [text.get_text() for text in ax.get_yticklabels()][:2] == ["sales", "purchase"]


def test_the_tornado_puts_the_strongest_input_first():
    ax = plots.tornado("jaggi-crisp", ["costs.holding.rate", "demand.base", "stock_fraction"])
    assert ax.get_yticklabels()[0].get_text() == "demand.base"
    changes = eoqcore.sweep("jaggi-crisp", "demand.base", percent=(-20, 20))["objective_percent"]
    assert [bars[0].get_width() for bars in ax.containers] == pytest.approx(changes)
    assert "invalid" in [text.get_text() for text in ax.texts]


def test_sweeps_of_several_models_overlay():
    rates = np.array([100, 400, 900])
    models = ["classic", "classic-backorders"]
    ax = plots.sweep(models, iter(["demand.rate"]), values=iter(rates), show="lot_size")
    harris = np.sqrt(2 * 8 * rates / 0.225)
    assert ax.lines[0].get_ydata() == pytest.approx(harris)
    assert ax.lines[1].get_ydata() == pytest.approx(harris * np.sqrt(5.225 / 5))
    assert legend(ax) == [eoqcore.load(model).title for model in models]


def test_a_point_with_no_optimum_is_marked():
    ax = plots.sweep("kumar-crisp", "demand.slope", values=[0.3, 0.5, 1])
    assert "No optimum" in legend(ax)
    assert ax.get_xlim()[1] > 1
    (bands,) = ax.collections
    assert bands.get_segments()[-1].tolist() == [[1, 0], [1, 1]]
    assert bands.get_transform() == ax.get_xaxis_transform()


def test_the_membership_function_of_a_cost_that_is_linear_in_demand():
    ax = plots.membership(eoqcore.load("classic", {**FUZZY, "policy.cycle_length": 2}))
    cost, alpha = line(ax, "extension")
    demand = (cost - 4) / 0.225
    assert alpha == pytest.approx(np.interp(demand, [1000, 1300, 1900], [0, 1, 0]), abs=1e-9)


@pytest.mark.parametrize("kind", ["stock", "objective", "costs", "tornado", "sweep", "membership"])
def test_each_kind_draws_on_given_axes_and_keeps_text_as_text(kind, tmp_path):
    cost = {"type": "ordering", "amount": 1}
    settings = {"title": HOSTILE, f"costs.{HOSTILE}": cost, "fuzzy.arithmetic": "vertex"}
    model = eoqcore.load("classic", settings | (FUZZY if kind == "membership" else {}))
    before, ax = dict(dict.items(matplotlib.rcParams)), Figure().add_subplot()
    assert getattr(plots, kind)(model, ax=ax) is ax
    assert ax.get_xlabel()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plots.save(ax, tmp_path / "a.svg")
    texts = list(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert HOSTILE.replace("\x1b", "\\x1b") in texts
    assert dict(dict.items(matplotlib.rcParams)) == before


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_command_writes_each_format(eoq, tmp_path, name, start):
    result = eoq("plot", "classic", "costs", "-o", name, "--title", "在庫")
    assert (result.exit_code, result.stdout) == (0, "")
    assert result.stderr.count("Warning") <= 1
    assert (tmp_path / name).read_bytes().startswith(start)
    assert b"/Type3" not in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("classic stok -o a.png", "Did you mean 'stock'?"),
        ("classic stock -o a.toml", "must end in .png"),
        ("classic stock -o missing/a.png", "cannot write"),
        ("classic classic stock -o a.png", "several specs"),
        ("classic stock --over price -o a.png", "does not apply"),
        ("classic membership -o a.png", "no membership function"),
        ("classic objective --over price -o a.png", "not a decision"),
        ("classic objective --over lot_size --over cycle_length -o a.png", "fix one thing"),
        ("classic objective --between 2,1 -o a.png", "the smaller first"),
        ("classic sweep --show lotsize -o a.png", "Did you mean 'lot_size'?"),
        ("classic tornado --percent 10,20 -o a.png", "one percentage"),
        ("classic tornado --show lost -o a.png", "is zero"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(eoq, tmp_path, arguments, message):
    result = eoq("plot", *arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.thorough
def test_a_figure_shows_in_a_notebook_without_pyplot():
    script = (
        "import sys, eoqcore; png = eoqcore.plots.costs('classic').figure._repr_png_();"
        "assert png[1:4] == b'PNG' and 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
