"""The tables of what was computed: curves, estimates, valuations and risk."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    text,
)

from termstruct.db.tables.columns import created, flag, key, metadata, required

# A refit supersedes a curve and never deletes it, because valuations and rates point to it.
curves = Table(
    "curves",
    metadata,
    key("id"),
    required("market", Text),
    required("label", Text),
    required("date", Date),
    required("source", Text),  # quotes or published
    required("method", Text),
    required("status", Text),  # ok or failed
    Column("reason", Text),
    Column("settlement", Date),
    Column("params", JSON(none_as_null=True)),
    Column("n_used", Integer),
    Column("n_excluded", Integer),
    Column("rmse_bp", Double),
    required("settings", JSON),
    Column("details", JSON(none_as_null=True)),  # the rest of the fit: covariance, range, warnings
    Column("anchor_series", Text),
    flag("stale"),
    flag("superseded"),
    created(),
    Column("looks_back_to", Date),  # the first earlier day whose quotes the fit also read
    Index(
        "ix_curves_current",
        "market",
        "label",
        "date",
        unique=True,
        sqlite_where=text("superseded = 0"),
    ),
)

outdated = (curves.c.stale | curves.c.superseded).label("stale")
"""Whether a result that points to a curve no longer reflects the inputs."""

curve_residuals = Table(
    "curve_residuals",
    metadata,
    key("curve_id", ForeignKey("curves.id")),
    key("position"),
    required("code", Text),  # the bond's id, or a tenor
    Column("kind", Text),
    Column("coupon", Double),
    Column("maturity", Date),
    Column("years", Double),
    Column("market_price", Double),
    Column("model_price", Double),
    Column("market_yield", Double),
    Column("model_yield", Double),
    Column("error_bp", Double),
    Column("weight", Double),
    required("used", Boolean),
    Column("reason", Text),
    sqlite_with_rowid=False,
)

estimates = Table(
    "estimates",
    metadata,
    key("id"),
    required("series", Text),
    required("model", Text),
    required("method", Text),
    Column("first_date", Date),
    Column("last_date", Date),
    required("n_obs", Integer),
    required("converged", Boolean),
    Column("loglik", Double),
    required("params", JSON),
    required("std_errors", JSON),
    required("warnings", JSON),
    required("settings", JSON),
    Column("fingerprint", Text, nullable=False, index=True),  # of the data and the settings
    created(),
    required("details", JSON),  # the rest of the result, with the sample that it was fitted to
    Column("inputs", JSON(none_as_null=True)),  # the series, curves or quotes that it came from
    Column("last_state", JSON(none_as_null=True)),  # the state vector on the last day
    Column("version", Text),  # of the termstruct that made it
)

estimate_draws = Table(
    "estimate_draws",
    metadata,
    key("id"),
    Column("estimate_id", ForeignKey("estimates.id"), nullable=False, index=True),
    required("kind", Text),  # posterior, or the kind of bootstrap
    required("settings", JSON),
    created(),
    required("details", JSON),
)

valuations = Table(
    "valuations",
    metadata,
    key("id"),
    required("portfolio", Text),
    Column("curve_id", ForeignKey("curves.id"), nullable=False, index=True),
    Column("estimate_id", ForeignKey("estimates.id")),
    required("settlement", Date),
    required("n_bonds", Integer),
    Column("market_value", Double),  # NULL for a book in several currencies
    required("settings", JSON),
    Column("fingerprint", Text, nullable=False, index=True),  # of the book and the settings
    created(),
    required("details", JSON),  # totals, measure, scenarios, warnings
    Column("currency", Text),  # NULL for several, and in valuations made by 1.0.0
)

# The further curves that a valuation used, beside its own ``curve_id``.
valuation_curves = Table(
    "valuation_curves",
    metadata,
    key("valuation_id", ForeignKey("valuations.id")),
    key("curve_id", ForeignKey("curves.id")),
)

valuation_rows = Table(
    "valuation_rows",
    metadata,
    key("valuation_id", ForeignKey("valuations.id")),
    key("position"),
    required("code", Text),
    required("notional", Double),
    *(
        Column(name, Double)
        for name in ("clean", "dirty", "accrued", "yield", "modified_duration", "convexity", "dv01")
    ),
    required("details", JSON),  # the bond's terms and its other figures
    Column("currency", Text),
)

risk_results = Table(
    "risk_results",
    metadata,
    key("id"),
    required("kind", Text),  # value-at-risk, replay, backtest or explanation
    required("portfolio", Text),
    Column("method", Text),
    Column("curve_id", ForeignKey("curves.id"), nullable=False, index=True),  # of the last day
    Column("estimate_id", ForeignKey("estimates.id")),
    Column("first_date", Date),  # of the history that it read
    Column("last_date", Date),
    required("inputs", JSON),  # the curves of that history
    required("book", JSON),  # the holdings
    required("settings", JSON),
    required("figures", JSON),  # the headline results
    Column("fingerprint", Text, nullable=False, index=True),  # of the inputs, book and settings
    required("version", Text),
    created(),
    required("details", JSON),  # the rest of the result
)

# What each result read, by which it is judged stale. See db/reads.py.
reads = Table(
    "reads",
    metadata,
    key("result", Text),  # its table: estimates, valuations or risk_results
    key("result_id"),
    required("slices", JSON),
)

job_steps = Table(
    "job_steps",
    metadata,
    key("step", Text),  # a digest of the step's keys
    required("inputs", Text),  # a digest of what it last worked from
    required("estimate_id", ForeignKey("estimates.id")),
)
