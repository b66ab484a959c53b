"""The keys and words that a spec may hold. Of the words for a choice, the first is the default."""

from eoqcore._slots import NOT_NEGATIVE, POSITIVE, SHARE

LAWS = ("demand", "deterioration", "backlogging", "supply")
TABLES = (
    *("format", "title", "objective", "per", "extends", "drop", "parameters", "policy"),
    *LAWS,
    *("costs", "limits", "fuzzy", "random", "source", "published"),
)

# The keys of a group fix the same thing, so a policy holds at most one of them.
CYCLE_KEYS = {"cycle_length": POSITIVE, "lot_size": POSITIVE}
STOCK_KEYS = {"stockout_time": NOT_NEGATIVE, "stock_fraction": SHARE, "initial_stock": NOT_NEGATIVE}
POLICY_KEYS = CYCLE_KEYS | STOCK_KEYS | {"price": NOT_NEGATIVE}
# The first of each pair cannot exceed the second.
PARTS_AND_WHOLES = (("stockout_time", "cycle_length"), ("initial_stock", "lot_size"))

DECISION_KEYS = ("optimize", "step")
LIMIT_KEYS = ("min", "max")
FUZZY_KEYS = ("arithmetic", "defuzzifier", "compromise")
COMPROMISE_KEYS = ("alpha", "norm")
RANDOM_KEYS = ("average",)
SOURCE_KEYS = ("citation", "assumed", "status")
CLAIM_KEYS = ("where", "set", "values", "formula", "note", "withheld")

OBJECTIVES = ("cost", "profit")
PERIODS = ("time", "cycle")
ARITHMETICS = ("extension", "function", "vertex", "inputs")
AVERAGES = ("renewal", "rate")
STATUSES = ("optimal", "evaluated", "no_optimum", "infeasible", "not_converged")

DEFAULT_NORM = 2
# The format promises these defaults, so the core looks up these two components by name.
DEFAULT_SUPPLY = "instant"
DEFAULT_DEFUZZIFIER = "signed_distance"
