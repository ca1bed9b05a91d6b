"""Estimating a model from the zero yields in the store, and the term premia that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from termstruct.db import Store
from termstruct.db.connection import Day
from termstruct.errors import StoreError, choose
from termstruct.estimation import Estimate
from termstruct.estimation.bootstrap.result import Bootstrap
from termstruct.estimation.bootstrap.run import bootstrap as resample
from termstruct.estimation.inputs import Inputs
from termstruct.estimation.panel import term_premium as premia
from termstruct.estimation.panel.acm_data import FED_SHORT_END
from termstruct.estimation.panel.defaults import AFNS_MODELS, PRICING_MODELS
from termstruct.estimation.panel.estimate import (
    check_options,
    estimate_panel,
)
from termstruct.names import PANEL_MODELS
from termstruct.parallel import Progress
from termstruct.steps.history import locate_history, yield_history
from termstruct.steps.panel_history import panel_history


@dataclass(frozen=True)
class PanelEstimated:
    """An estimate, its bootstrap if one was asked for, and the name of the yields behind it.

    ``reused`` says that the store held this very estimate already.
    """

    estimate: Estimate
    bootstrap: Bootstrap | None
    series: str
    reused: bool = False


def estimate_stored_panel(
    store: Store,
    *,
    market: str | None = None,
    label: str | None = None,
    model: str = "vasicek",
    tenors: Sequence[str | float] | None = None,
    start: Day | None = None,
    end: Day | None = None,
    dt: float | str | None = None,
    shift: float = 0.0,
    half_life: float | str | None = None,
    volatility: str | None = None,
    policy_rate: str | None = None,
    bootstrap: int = 0,
    bootstrap_kind: str | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PanelEstimated:
    """Fit a model to a label's zero yields, and store the estimate.

    Published zero yields are used as ingested if they cover ``tenors`` (by default, all of them).
    Otherwise the yields are read off the label's curves. ``policy_rate`` names a stored series.
    """
    model = choose(model, PANEL_MODELS, "panel model")
    check_options(model, half_life=half_life, volatility=volatility, policy_rate=policy_rate)
    with store.snapshot():
        market, label = locate_history(store, market, label)
        history, notes = panel_history(
            store,
            market,
            label,
            model,
            tenors=tenors,
            start=start,
            end=end,
            whole=half_life is not None,
        )
        rates = None if policy_rate is None else store.rates.load(policy_rate)
    if model in AFNS_MODELS and history.curve_ids:
        volatility = volatility or "realised"  # smooth curves have no noise for a likelihood
    result = estimate_panel(
        # Stored tenors are known to be years, even where they would look like months.
        history.rates.rename(columns=lambda years: years if years % 1 else f"{years:g}Y"),
        model,
        dt=dt,
        shift=shift,
        half_life=half_life,
        volatility=volatility,
        policy_rate=rates,
    )
    fit = result.fit
    found = [each for each in fit.warnings if market == "us" or each != FED_SHORT_END]
    fit = replace(fit, warnings=(*history.warnings, *found), notes=(*fit.notes, *notes))
    result, draws = replace(result, fit=fit), None
    if bootstrap:
        draws = resample(
            result,
            draws=bootstrap,
            kind=bootstrap_kind,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    details: dict[str, object] = {"screened": True} if model in PRICING_MODELS else {}
    details |= {"month_ends": True, "policy_rate": policy_rate} if model == "acm" else {}
    inputs = Inputs("panel", f"panel:{market}/{label}", market, label, details)
    with store.transaction():
        earlier = store.estimates.find(inputs.name, result.problem)
        saved = store.estimates.save(inputs, result)
        if draws is not None:
            store.estimates.save_bootstrap(saved, draws)
    result = replace(result, id=saved, inputs=inputs)
    return PanelEstimated(result, draws, inputs.name, reused=saved == earlier)


def stored_term_premium(
    store: Store,
    estimate_id: int | None = None,
    *,
    tenors: Sequence[str | float] | None = None,
    start: Day | None = None,
    end: Day | None = None,
) -> premia.TermPremium:
    """Term premia on each date of the estimate's curves, also outside its own window.

    The estimate is by default the latest of ``acm`` or AFNS.
    """
    with store.snapshot():
        estimate = store.estimates.load(_latest(store) if estimate_id is None else estimate_id)
        years, inputs = premia.premium_problem(estimate).panel.years.tolist(), estimate.inputs
        if inputs is None or inputs.market is None or inputs.label is None:
            raise StoreError(f"Estimate {estimate.id} is not of stored curves. Run 'panel'.")
        history = yield_history(store, inputs.market, inputs.label, years, start, end)
        revised = filter(None, [store.estimates.staleness(estimate.id)])
    result = premia.term_premium(estimate, history.rates, tenors=tenors or premia.DEFAULT_TENORS)
    new = [message for message in history.warnings if message not in estimate.warnings]
    return replace(result, warnings=(*revised, *new, *result.warnings))


def _latest(store: Store) -> int:
    listed = store.estimates.list()
    ids = listed["id"][listed["model"].isin(["acm", *AFNS_MODELS])]
    if ids.empty:
        raise StoreError("The store has no estimate of term premia. Run 'panel --model acm'.")
    return int(ids.max())
