"""Many fits as one table. A fit that fails is a row like the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fracfit._defaults import Effort
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._inference.fit.fitting import fit_study
from fracfit._parallel import Runner
from fracfit._results.batch import Batch, BatchTables
from fracfit._results.fit import Fit, Pieces
from fracfit._study.study import Study

Outcome = Fit | str  # a fit, or why there is none
_BLANK_ROW = {
    **dict.fromkeys(("fit", "study", "country", "start", "end", "solver", "status"), ""),
    **dict.fromkeys(("alpha", "median", "low", "high"), np.nan),
    "interval": "",
    **dict.fromkeys(("log_likelihood", "gain"), np.nan),
    **dict.fromkeys(("n_observations", "warnings"), 0),
    **dict.fromkeys(("data", "error", "folder", "verdict"), ""),
    **dict.fromkeys(("order_low", "order_high"), np.nan),
}


@dataclass(frozen=True, eq=False)
class Entry:
    """One fit of a batch: what was asked for, where its run is kept, a checksum of its data, and how it went."""

    label: str
    asked: dict[str, str]
    folder: str
    data: str
    outcome: Outcome


def attempt(study: Study, seed: int, sampled: bool, effort: Effort, verdict: bool = True) -> Outcome:
    """One fit on one core, the same as `fit` would give."""
    try:
        return fit_study(study, Runner(), seed, sampled, effort, verdict)
    except Exception as error:
        return reason(error)


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, FracfitError) else f"{type(error).__name__}: {error}"


def batch_of(entries: Sequence[Entry], seed: int) -> Batch:
    fits = [(entry.label, entry.outcome) for entry in entries if isinstance(entry.outcome, Fit)]
    if not fits:
        raise FracfitError(f"No fit of the batch succeeded. {entries[0].label}: {entries[0].outcome}")
    table = pd.DataFrame([_BLANK_ROW | _row(entry) for entry in entries])
    remarks = [(label, text) for label, fit in fits for text in fit.warnings]
    return Batch(
        n_fits=len(entries),
        n_failed=len(entries) - len(fits),
        credits=sorted({fit.study.dataset.provenance.credit for _, fit in fits} - {""}),
        pieces={label: pieces for label, fit in fits if len(pieces := _pieces(fit)) > 1},
        warnings=list(_warnings(table)),
        seed=seed,
        tables=BatchTables(batch=table, warnings=pd.DataFrame(remarks, columns=["fit", "warning"])),
    )


def _row(entry: Entry) -> dict[str, object]:
    asked, fit = {"fit": entry.label} | entry.asked, entry.outcome
    if isinstance(fit, str):
        return {**asked, "status": "failed", "error": fit}
    study = fit.study
    window = {"start": study.day_label(0), "end": study.day_label(study.dataset.days - 1)}
    return {
        **asked,
        **_alpha(fit),
        **_order(fit),
        "country": study.dataset.country or "",
        **(window if study.dataset.start else {}),
        "solver": fit.solver.name,
        "status": "unconverged" if fit.is_unconverged else "ok",
        "log_likelihood": fit.log_likelihood,
        "gain": fit.log_likelihood - fit.classical.log_likelihood if fit.classical else np.nan,
        "n_observations": fit.n_observations,
        "data": entry.data[:8],
        "warnings": len(fit.warnings),
        "folder": entry.folder,
    }


def _order(fit: Fit) -> dict[str, object]:
    if fit.order is None:
        return {}
    return {"verdict": fit.order.verdict, "order_low": fit.order.interval[0], "order_high": fit.order.interval[1]}


def _alpha(fit: Fit) -> dict[str, object]:
    """The best fit's alpha; and the posterior's median and central 95%, or else the profile likelihood's interval."""
    if fit.study.order in fit.fixed:
        return {"alpha": fit.fixed[fit.study.order], "interval": "fixed"}
    alpha = fit.parameters.get(fit.study.order)
    if alpha is None or (ends := alpha.posterior or alpha.profile) is None:
        return {}
    median = alpha.posterior.median if alpha.posterior else np.nan
    return {
        "alpha": alpha.estimate,
        "median": median,
        "low": ends.low,
        "high": ends.high,
        "interval": alpha.pair().kind,
    }


def _pieces(fit: Fit) -> Pieces:
    return list(fit.parameters[fit.study.order].pair().pieces) if fit.study.order in fit.parameters else []


def _warnings(table: pd.DataFrame) -> Iterator[Diagnostic]:
    failed = table[table["status"] == "failed"]
    for label, error in zip(failed["fit"], failed["error"], strict=True):
        yield Diagnostic("fit_failed", f"The fit {label} failed. {error}", fit=label)
    if labels := list(table["fit"][table["status"] == "unconverged"]):
        cause = f"The sampler has not converged for {'; '.join(labels)}, so those intervals are not reliable."
        yield Diagnostic("not_converged", cause, "Continue with --resume and a larger --max-steps.", fits=labels)
    if count := (table["warnings"] > 0).sum():
        cause = f"There are warnings on {count} of the {len(table)} fits."
        yield Diagnostic("fits_have_warnings", cause, "Read them in the report, or in warnings.csv.")
