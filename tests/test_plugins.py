import dataclasses
import json
import math
import sys

import attrs
import numpy as np
import pytest
from models import harris

import eoqcore
from eoqcore import PluginError, Registry, SpecError, _registry, param
from eoqcore._hookspecs import KINDS

LAW = """
import attrs
import numpy as np
from eoqcore import hookimpl, param

@attrs.frozen
class Doubled:
    half: float = param(gt=0, example=200)

    def rate(self, t, price, stock):
        return 2 * self.half
"""
GOOD = LAW + "\n@hookimpl\ndef eoq_demands():\n    return {'doubled': Doubled}\n"
OFFER = "return {'doubled': Doubled}"
DOUBLED = ("solve", "classic", "--json", "--set", "demand={type='doubled', half=650}")
HARRIS_COST = math.sqrt(2 * 8 * 1300 * 0.225)


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """A folder on the import path, and nothing left behind by what is imported from it."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EOQ_BLOCK", raising=False)
    yield folder
    for name in [name for name in sys.modules if name.startswith("trial_")]:
        del sys.modules[name]


@pytest.fixture
def install(site):
    """Lay a plugin out as pip does."""

    def install(name, code, distribution=None):
        distribution = distribution or f"trial_{name}"
        (site / f"{distribution}.py").write_text(code)
        info = site / f"{distribution}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[eoqcore]\n{name} = {distribution}\n")

    return install


def written(folder, name, code):
    (folder / name).write_text(code)
    return folder / name


def assert_harris(result):
    assert result.exit_code == 0, result.stderr
    assert json.loads(result.stdout)["objective"] == pytest.approx(HARRIS_COST, rel=1e-9)


def test_a_plugin_loads_by_entry_point(eoq, install):
    assert eoq(*DOUBLED).exit_code == 2
    install("twice", GOOD)
    assert_harris(eoq(*DOUBLED))
    rows = json.loads(eoq("list", "plugins", "--json").stdout)["plugins"]
    assert {"name": "twice", "from": "trial_twice", "offers": "demand (1)", "status": "ok"} in rows


@pytest.mark.parametrize("given", ["trial_law.py", "./trial_law.py", "trial_law"])
def test_a_plugin_loads_by_file_or_module(eoq, tmp_path, given):
    written(tmp_path, "trial_law.py", GOOD)
    assert_harris(eoq(*DOUBLED, "--plugin", given))


def test_a_file_does_not_displace_the_module_of_its_name(eoq, tmp_path):
    assert_harris(eoq(*DOUBLED, "--plugin", written(tmp_path, "json.py", GOOD)))
    assert sys.modules["json"] is json


def test_a_plugin_that_is_given_twice_is_loaded_once(install, site):
    install("twice", GOOD)
    assert Registry(plugins=["trial_twice", site / "trial_twice.py"]).problems == []


def test_a_changed_file_is_read_again(tmp_path):
    for name in ("first", "other"):
        file = written(tmp_path, "law.py", GOOD.replace("doubled", name))
        assert Registry(file, block="eoqcore").names("demand") == [name]


def test_a_missing_file_is_bad_input(eoq):
    result = eoq("solve", "classic", "--plugin", "absent.py")
    assert result.exit_code == 2
    assert "absent.py" in result.stderr


BROKEN = {
    "import": ("import trial_absent", "failed to import: ModuleNotFoundError"),
    "syntax": ("def f(:", "failed to import: SyntaxError"),
    "exit": ("raise SystemExit(0)", "failed to import: SystemExit"),
    "misspelt": (GOOD.replace("eoq_demands", "eoq_demand"), "Did you mean 'eoq_demands'?"),
    "undecorated": (GOOD.replace("@hookimpl\n", ""), "add @hookimpl"),
    "empty": ("", "contributes nothing"),
    "none": (GOOD.replace(OFFER, "return None"), "contributes nothing"),
    "arguments": (GOOD.replace("eoq_demands()", "eoq_demands(x)"), "hooks take none"),
    "raises": (GOOD.replace(OFFER, "return 1 / 0"), "raised in eoq_demands: ZeroDivisionError"),
    "list": (GOOD.replace(OFFER, "return [Doubled]"), "must return a dict"),
    "instance": (GOOD.replace(": Doubled}", ": Doubled(1)}"), "give the class itself"),
    "builtin": (GOOD.replace(": Doubled}", ": dict}"), "unusable demand 'doubled'"),
    "factory": (
        GOOD.replace("example=200", "default=attrs.Factory(lambda: 1 / 0)"),
        "the factory of 'half' raised ZeroDivisionError",
    ),
    "nameless": (GOOD.replace("'doubled'", "' '"), "name is empty"),
    "field": (GOOD.replace("half:", "rate:"), "Call the field 'rate_'"),
    "reserved": (GOOD.replace("half:", "type:"), "cannot be called 'type'"),
}


@pytest.mark.parametrize("route", ["entry point", "file"])
@pytest.mark.parametrize(("code", "complaint"), BROKEN.values(), ids=BROKEN)
def test_a_broken_plugin_is_named_and_the_rest_work(eoq, install, tmp_path, route, code, complaint):
    if route == "file":
        flags = ["--plugin", written(tmp_path, "awry.py", code)]
        flags += ["--plugin", written(tmp_path, "twice.py", GOOD)]
    else:
        flags = []
        install("awry", code)
        install("twice", GOOD)
    result = eoq(*DOUBLED, *flags)
    assert_harris(result)
    (warning,) = result.stderr.splitlines()
    assert warning.startswith("Warning: plugin 'awry' ")
    assert complaint in warning


def test_a_missing_component_points_to_the_broken_plugin(install):
    install("awry", GOOD + "import trial_absent")
    with pytest.raises(SpecError, match=r"no demand called 'doubled'.*'awry' failed to import"):
        eoqcore.load("classic", {"demand.type": "doubled"}, registry=Registry())


@pytest.mark.parametrize("name", ["ahead", "zbehind"])
@pytest.mark.parametrize("claim", ["constant", "Constant"])
def test_a_clash_picks_no_winner(eoq, install, name, claim):
    install(name, GOOD.replace("{'doubled'", f"{{'{claim}': Doubled, 'doubled'"))
    result = eoq("solve", "classic")
    assert (result.exit_code, result.stdout) == (2, "")
    error = result.stderr.splitlines()[-1]
    assert all(word in error for word in (f"'{name}'", "'demand'", "--block"))
    assert_harris(eoq(*DOUBLED))
    assert_harris(eoq("solve", "classic", "--json", "--block", name))


SECOND_HOOK = """
@hookimpl(specname="eoq_demands")
def eoq_more_demands():
    return {{"doubled": {}, "more": Doubled}}
"""


def test_two_hooks_of_one_plugin_cannot_give_one_name_two_meanings(tmp_path):
    other = SECOND_HOOK.format('type("Other", (Doubled,), {})')
    registry = Registry(written(tmp_path, "law.py", GOOD + other), block="eoqcore")
    assert registry.names("demand") == ["more"]
    assert "offers the demand 'doubled' from two hooks" in registry.problems[0]
    same = SECOND_HOOK.format("Doubled")
    registry = Registry(written(tmp_path, "law.py", GOOD + same), block="eoqcore")
    assert (registry.names("demand"), registry.problems) == (["doubled", "more"], [])


def test_a_clash_of_specs_picks_no_winner(install):
    install("rival", LAW + "@hookimpl\ndef eoq_specs():\n    return {'classic': 'other.toml'}")
    with pytest.raises(SpecError, match="'rival' and 'specs'"):
        eoqcore.load("classic", registry=Registry())


def test_clashing_plugins_of_one_name_can_be_told_apart(eoq, install, tmp_path):
    install("twice", GOOD.replace("2 * self", "3 * self"))
    file = written(tmp_path, "twice.py", GOOD)
    assert f"'twice' and '{file}'" in eoq(*DOUBLED, "--plugin", file).stderr
    assert_harris(eoq(*DOUBLED, "--plugin", file, "--block", "twice"))

    install("twice", GOOD, distribution="trial_zother")
    assert "'twice' and 'trial_zother:twice'" in eoq(*DOUBLED).stderr
    assert_harris(eoq(*DOUBLED, "--block", "twice"))


@pytest.mark.parametrize("name", ["awry", "trial-awry"])
def test_a_blocked_plugin_is_not_even_imported(install, monkeypatch, name):
    install("awry", GOOD)
    assert "doubled" not in Registry(block=[name]).names("demand")
    monkeypatch.setenv("EOQ_BLOCK", f"other, {name}")
    assert "doubled" not in Registry().names("demand")
    assert "trial_awry" not in sys.modules


def test_with_eoqcore_blocked_the_registry_is_empty(eoq):
    others = {plugin.origin for plugin in _registry.plugins(Registry())} - {"eoqcore"}
    registry = Registry(block=["eoqcore", *others])
    assert [name for kind in [*KINDS, "spec"] for name in registry.names(kind)] == []
    with pytest.raises(SpecError, match="None is registered"):
        eoqcore.load(harris(), registry=registry)
    assert eoq("solve", "classic", "--block", "eoqcore").exit_code == 2


@pytest.fixture
def notebook():
    _registry.default_registry.cache_clear()
    yield
    _registry.default_registry.cache_clear()


def test_a_notebook_registers_and_registers_again(notebook):
    for factor in (1, 4):

        @eoqcore.register("demand", "scaled")
        @attrs.frozen
        class Scaled:
            base: float = param(gt=0)

            def rate(self, t, price, stock, factor=factor):
                return factor * self.base

        solution = eoqcore.load("classic", {"demand": {"type": "scaled", "base": 1300}}).solve()
        assert solution.objective == pytest.approx(HARRIS_COST * math.sqrt(factor), rel=1e-9)
    assert "scaled" not in Registry().names("demand")
    with pytest.raises(PluginError, match="taken by the plugin 'demand'"):
        eoqcore.register("demand", "constant")(Scaled)
    with pytest.raises(PluginError, match="Did you mean 'demand'"):
        eoqcore.register("demands", "other")(Scaled)


class Summed:
    def rate(self, t, price, stock):
        return sum(self.parts) if isinstance(self.parts, list | tuple) else self.parts


def with_attrs(field):
    return attrs.frozen(type("Law", (Summed,), {"parts": field}))


def with_dataclass(factory):
    field = dataclasses.field(default_factory=factory)
    return dataclasses.make_dataclass("Law", [("parts", object, field)], bases=(Summed,))


@pytest.mark.parametrize(
    ("law", "given"),
    [
        (with_attrs(param(gt=0, default=attrs.Factory(lambda: 1300))), 5200),
        (with_attrs(param(many=True, default=attrs.Factory(lambda: [1000, 300]))), [5200]),
        (with_attrs(param(default=attrs.Factory(lambda self: 1300.0, takes_self=True))), 5200),
        (with_attrs(attrs.field(factory=lambda: np.array([1000, 300]))), [5000, 200]),
        (with_dataclass(lambda: 1300), 5200),
        (with_dataclass(lambda: [1000, 300]), [5200]),
    ],
)
def test_a_factory_gives_a_slot_its_default(law, given):
    registry = Registry()
    registry.register("demand", "summed", law)
    for slots, factor in (({}, 1), ({"parts": given}, 2)):
        model = eoqcore.load("classic", {"demand": {"type": "summed", **slots}}, registry=registry)
        assert model.solve().objective == pytest.approx(factor * HARRIS_COST, rel=1e-9)


class Displayed:
    """A plain class that uses the stock, not affinely, and declares nothing."""

    def __init__(self, base):
        self.base = base

    def rate(self, t, price, stock):
        return self.base + 0.002 * stock**2


def displayed_cost(base, length):
    """By hand: dI/dt = −a − b·I² gives I = √(a/b)·tan(√(ab)·(T − t))."""
    held = -np.log(np.cos(np.sqrt(0.002 * base) * length)) / 0.002
    return (150 + 2 * held) / length


def displayed_signed_distance(length):
    """The cost rises with the base, so the ends of its cuts are at those of (300, 400, 600)."""
    nodes, weights = np.polynomial.legendre.leggauss(30)
    alpha = (nodes + 1) / 2
    ends = displayed_cost(300 + 100 * alpha, length) + displayed_cost(600 - 200 * alpha, length)
    return weights @ ends / 4


@pytest.mark.parametrize(
    ("base", "by_hand"),
    [
        (400, lambda length: displayed_cost(400, length)),
        ({"triangular": [300, 400, 600]}, displayed_signed_distance),
    ],
    ids=["crisp", "fuzzy"],
)
def test_a_law_that_uses_stock_needs_to_declare_nothing(base, by_hand):
    from scipy.optimize import minimize_scalar

    registry = Registry()
    registry.register("demand", "displayed", Displayed)
    demand = {"demand": {"type": "displayed", "base": base}}
    solution = eoqcore.load(harris(), demand, registry=registry).solve()
    best = minimize_scalar(by_hand, bounds=(0.1, 1.2), options={"xatol": 1e-9})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(best.fun, rel=1e-8)
    assert solution.quantities["cycle_length"] == pytest.approx(best.x, rel=1e-4)


FAILING = """
from eoqcore import hookimpl

class Failing:
    calls = 0

    def rate(self, *arguments):
        return 500.0

    def {member}(self, *arguments):
        Failing.calls += 1
        if Failing.calls > {grace}:
            raise RuntimeError("no\\nluck")
        return {result}

@hookimpl
def {hook}():
    return {{"failing": Failing}}
"""
FUZZY = "costs.holding.rate={triangular=[1, 2, 3]}"
AS_NUMBER = ["costs.holding.rate={failing={}}"]
DELIVERY = "__import__('eoqcore_plugins.supply').supply.Instant().deliver(*arguments)"
USES = [
    ("demand", "rate", "500.0", ["demand.type=failing"]),
    ("deterioration", "rate", "0.1", ["deterioration.type=failing"]),
    ("backlogging", "fraction", "1.0", ["backlogging.type=failing", "costs.shortage.rate=5"]),
    ("supply", "deliver", DELIVERY, ["supply.type=failing"]),
    ("cost", "amount", "1.0", ["costs.failing={}"]),
    ("defuzzifier", "value", "arguments[0].lower[-1]", [FUZZY, "fuzzy.defuzzifier=failing"]),
    ("number", "cut", "1 + arguments[0], 3 - arguments[0]", AS_NUMBER),
    ("number", "quantile", "1 + arguments[0]", AS_NUMBER),
    ("demand", "validate", "None", ["demand.type=failing"]),
    ("demand", "__init__", "None", ["demand.type=failing"]),
]


@pytest.mark.parametrize(
    ("kind", "member", "result", "settings", "grace"),
    [
        pytest.param(*use, grace, id=f"{use[0]}.{use[1]}-after-{grace}")
        for use in USES
        for grace in ((0,) if use[1] == "validate" else (0, 5 if use[0] == "number" else 3))
    ],
)
def test_a_plugin_that_raises_is_named_in_one_line(
    eoq, tmp_path, kind, member, result, settings, grace
):
    code = FAILING.format(member=member, grace=grace, result=result, hook=KINDS[kind].hook)
    flags = [word for setting in settings for word in ("--set", setting)]
    outcome = eoq("solve", "classic", *flags, "--plugin", written(tmp_path, "mine.py", code))
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    (line,) = outcome.stderr.splitlines()
    assert f"the {kind} 'failing' of the plugin 'mine' raised RuntimeError: no luck" in line
