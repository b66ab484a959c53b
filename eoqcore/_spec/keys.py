"""The keys and words that a spec may hold. Of the words for a choice, the first is the default."""

from eoqcore._slots import NOT_NEGATIVE, POSITIVE, SHARE, Domain

LAWS = ("demand", "deterioration", "backlogging", "supply")
SHAPES = ("storage", "pricing")
TABLES = (
    *("format", "title", "objective", "per", "extends", "drop", "parameters", "policy"),
    *LAWS,
    *SHAPES,
    *("costs", "measures", "limits", "discounting", "horizon", "lead_time", "units", "shared"),
    *("fuzzy", "random", "source", "published"),
)
# Tables that hold a cost component under each name.
CHARGES = ("costs", "measures")

# The keys of a group fix the same thing, so a policy holds at most one of them.
CYCLE_KEYS = {"cycle_length": POSITIVE, "lot_size": POSITIVE}
STOCK_KEYS = {"stockout_time": NOT_NEGATIVE, "stock_fraction": SHARE, "initial_stock": NOT_NEGATIVE}
LEFT_OVER_KEYS = {"cleared_stock": NOT_NEGATIVE, "carried_stock": NOT_NEGATIVE}
POLICY_KEYS = CYCLE_KEYS | STOCK_KEYS | {"price": NOT_NEGATIVE} | LEFT_OVER_KEYS
# The first of each pair cannot exceed the second.
PARTS_AND_WHOLES = (("stockout_time", "cycle_length"), ("initial_stock", "lot_size"))

DECISION_KEYS = ("optimize", "step")
LIMIT_KEYS = ("min", "max")
LIMIT_FORMULA = "of"
DISCOUNTING_KEYS = {"rate": NOT_NEGATIVE, "inflation": Domain()}
HORIZON_KEYS = ("length", "cycles", "count", "starts_with")
# Each of these sets the safety stock, so a lead time holds at most one of them. The exception is a
# stockout_cost, which can also be charged at a given safety_factor.
SAFETY_KEYS = {
    "service_level": Domain(0.0, 1.0),
    "fill_rate": Domain(0.0, 1.0),
    "stockout_cost": NOT_NEGATIVE,
    "safety_factor": NOT_NEGATIVE,
}
LEAD_TIME_KEYS = {"length": NOT_NEGATIVE, "deviation": NOT_NEGATIVE} | SAFETY_KEYS
UNITS_KEYS = ("time",)
SHARED_KEYS = ("ordering", "by", "limits")
FUZZY_KEYS = ("arithmetic", "defuzzifier", "compromise")
COMPROMISE_KEYS = ("alpha", "norm")
RANDOM_KEYS = ("average",)
SOURCE_KEYS = ("citation", "assumed", "status", "summary")
CLAIM_KEYS = ("where", "set", "values", "formula", "note", "withheld")

OBJECTIVES = ("cost", "profit")
PERIODS = ("time", "cycle", "forever")
SPACINGS = ("unequal", "equal")
STARTS = ("stock", "shortage")
ARITHMETICS = ("extension", "function", "vertex", "inputs")
AVERAGES = ("renewal", "rate")
STATUSES = ("optimal", "evaluated", "no_optimum", "infeasible", "not_converged")

# Where the values of the names T and cycle_number stand.
CYCLE_LENGTH, CYCLE_NUMBER = "policy.cycle_length", "cycle.number"
SAFETY_FACTOR = "lead_time.safety_factor"
# Variables that give way to a parameter of the same name.
YIELDING_VARIABLES = ("age", "D")

DEFAULT_NORM = 2
# The format promises these defaults, so the core looks up these two components by name.
DEFAULT_SUPPLY = "instant"
DEFAULT_DEFUZZIFIER = "signed_distance"
