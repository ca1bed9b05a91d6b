"""``termstruct diagnose``"""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from termstruct.cli import components
from termstruct.cli import options as opt
from termstruct.cli.curve import tenors_option
from termstruct.cli.output import emit, save_plot, warn
from termstruct.report.columns import Column, fixed, percent

if TYPE_CHECKING:
    from termstruct.curves import CurveFit

_BOND = (
    Column("side"),
    Column("id"),
    Column("kind"),
    percent("coupon", digits=3),
    Column("maturity"),
    fixed("price", "dirty price", 3),
    percent("yield", "continuous yield", 3),
    fixed("error_bp", "error bp", 1),
    Column("reason", "left out because"),
)
_SWAP = (
    Column("id", "tenor"),
    Column("maturity"),
    percent("yield", "par rate", 4),
    percent("model_yield", "on the curve", 4),
    fixed("error_bp", "error bp", 2),
    Column("reason", "left out because"),
)
_PAST = (
    fixed("past_mean_bp", "past mean bp", 1),
    fixed("past_sd_bp", "past s.d. bp", 1),
    fixed("z_score", "z-score", 1),
)
_one_day = opt.several(opt.market, opt.label, opt.date, opt.output_format)


def _fit(where: dict[str, Any]) -> "CurveFit":
    from termstruct.steps.curves.curve import day_fit

    return day_fit(opt.open_store(), **where)


@click.group("diagnose")
def command() -> None:
    """Show how well a curve fits, and where it does not. A positive error is a cheap bond.

    \b
    Example:
      termstruct diagnose buckets
      termstruct diagnose gap fed --market us
    """


@command.command()
@_one_day
@opt.plot
def residuals(output_format: str, plot: Path | None, **where: Any) -> None:
    """Every quote's error.

    \b
    Example:
      termstruct diagnose residuals --plot residuals.png
    """
    fit = _fit(where)
    table = fit.residuals
    columns = _SWAP if (table["kind"] == "ois").any() else _BOND
    emit(table, output_format, columns, title=fit._heading())
    save_plot(fit, plot, kind="residuals")


@command.command()
@_one_day
def buckets(output_format: str, **where: Any) -> None:
    """Errors by maturity.

    \b
    Example:
      termstruct diagnose buckets --date 2025-06-30
    """
    fit = _fit(where)
    sizes = (fixed(f"{name}_bp", f"{name} bp", 2) for name in ("mean", "rmse", "max"))
    columns = (Column("bucket"), Column("n", "quotes"), *sizes)
    emit(fit.buckets(), output_format, columns, title=fit._heading())


@command.command("rich-cheap")
@_one_day
@click.option("--count", type=click.IntRange(min=1), default=5, help="Of each.  [default: 5]")
@click.option(
    "--against",
    type=opt.one_of(("curve", "history"), "comparison"),
    default="curve",
    help="Rank by the error (curve, the default) or by its z-score (history).",
)
@click.option(
    "--window",
    type=click.IntRange(min=10),
    default=60,
    help="The earlier days behind each z-score.  [default: 60]",
)
def rich_cheap(output_format: str, count: int, against: str, window: int, **where: Any) -> None:
    """The bonds furthest above and below the curve, each also scored against its own past.

    \b
    Example:
      termstruct diagnose rich-cheap --count 10 --against history
    """
    from termstruct.steps.curves.curve import day_fit, rich_cheap_table, sector_misfit

    store = opt.open_store()
    market, label = store.curves.locate(where["market"], where["label"])
    fit = day_fit(store, **where)
    table = rich_cheap_table(store, fit, market, label, count=count, against=against, window=window)
    past = _PAST if table["z_score"].notna().any() else ()
    emit(table, output_format, (*_BOND, *past), title=fit._heading())
    if against == "curve" and (misfit := sector_misfit(fit)):
        warn(misfit)


@command.command()
@_one_day
def exclusions(output_format: str, **where: Any) -> None:
    """The quotes left out, and why.

    \b
    Example:
      termstruct diagnose exclusions
    """
    fit = _fit(where)
    emit(fit.exclusions(), output_format, _BOND, title=fit._heading())


@command.command("cross-validate")
@_one_day
@click.option("--folds", type=click.IntRange(min=2), default=5, help="[default: 5]")
@click.option("--seed", type=click.IntRange(min=0), help="Draw folds, rather than interleave them.")
def cross_validate(output_format: str, folds: int, seed: int | None, **where: Any) -> None:
    """The error on bonds that the curve was fitted without.

    \b
    Example:
      termstruct diagnose cross-validate --folds 10
    """
    fit = _fit(where)
    record = {"date": fit.date, "method": fit.method, "folds": folds, "rmse_bp": fit.rmse_bp}
    record["held_out_rmse_bp"] = fit.cross_validate(folds=folds, seed=seed).rmse_bp
    errors = fixed("rmse_bp", "in-sample bp", 2), fixed("held_out_rmse_bp", "held-out bp", 2)
    emit(record, output_format, (Column("date"), Column("method"), Column("folds"), *errors))


@command.command()
@click.argument("other")
@opt.market
@opt.label
@click.option("--date", type=opt.DATE, help="One day.  [default: all that both have]")
@opt.date_range
@tenors_option
@opt.output_format
def gap(
    other: str,
    market: str | None,
    label: str | None,
    date: dt.date | None,
    start: dt.date | None,
    end: dt.date | None,
    tenors: tuple[float, ...],
    output_format: str,
) -> None:
    """This curve's continuous rates less those of the curve labelled OTHER.

    \b
    Example:
      termstruct diagnose gap fed --tenors 2Y,5Y,10Y
    """
    first, last = opt.days(date, start, end)

    from termstruct.steps.curves.curve import curve_gap

    store = opt.open_store()
    market, label = store.curves.locate(market, label)
    table = curve_gap(
        store, other, market=market, label=label, start=first, end=last, tenors=tenors
    )
    sizes = (
        fixed(name, name.replace("_", " "), 2) for name in table.columns if name.endswith("_bp")
    )
    columns = (Column("tenor"), Column("days"), *sizes)
    emit(table, output_format, columns, title=f"Market {market}: {label} less {other}")


command.add_command(components.command)
