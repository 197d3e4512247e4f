"""Fitted models become a table, in which only those that can be compared are ranked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fracfit._arrays import Array
from fracfit._diagnostics import Diagnostic
from fracfit._inference.compare.rows import Fits, measures
from fracfit._inference.compare.scores import LeaveOneOut, criteria, least_squares_criteria, standard_error
from fracfit._inference.fitted import Fitted
from fracfit._objective.term import Term
from fracfit._results.compare import PARETO_K, RANKED

_LEAST_SQUARES = ["sse", "aic_least_squares", "aicc_least_squares", "bic_least_squares"]
_UNLIMITED = "It was given no population, so its susceptible never run out. Give one with --population."
_SAMPLED = [
    *("converged", "log_evidence", "log_evidence_se", "delta_log_evidence", "delta_log_evidence_se"),
    *("elpd_loo", "elpd_loo_se", "delta_elpd_loo", "delta_elpd_loo_se", "p_loo", "pareto_k"),
]


@dataclass(frozen=True, eq=False)
class _Rival:
    name: str
    fit: Fitted
    is_sampled: bool

    @cached_property
    def terms(self) -> list[Term]:
        """In an order that does not depend on what the series are called."""
        return sorted(self.fit.maximum.likelihood.terms, key=_numbers)

    @property
    def reports(self) -> tuple[bytes, ...]:
        """Those that were fitted, which need not be all that the data have."""
        return tuple(map(_numbers, self.terms))

    @property
    def counts(self) -> tuple[bool, ...]:
        """For each series, whether its likelihood is a probability, or a density."""
        return tuple(term.noise.counts for term in self.terms)

    @property
    def size(self) -> int:
        return self.fit.maximum.likelihood.size

    @cached_property
    def at_best(self) -> Array:
        """Each report's log-likelihood."""
        return self._pointwise(self.fit.values)[0]

    @cached_property
    def loo(self) -> LeaveOneOut | None:
        if self.is_sampled and not self.fit.study.free and not self.fit.study.curves:
            return LeaveOneOut(self.at_best, np.full(self.size, np.nan), np.zeros(self.size))
        if (posterior := self.fit.posterior) is None:
            return None
        efficiency = min(1.0, float(np.mean(list(posterior.ess.values()))) / posterior.size)
        return LeaveOneOut.of(self._pointwise(self.fit.values | posterior.columns), max(efficiency, 1e-3))

    @cached_property
    def row(self) -> dict[str, object]:
        study, row = self.fit.study, measures(self.fit)
        if study.curves:
            row["aic"] = np.nan
        else:
            row |= criteria(-2 * row["log_likelihood"], len(study.free), self.size) | least_squares_criteria(self.fit)
        noise = ", ".join(dict.fromkeys(term.seen.noise for term in self.fit.maximum.likelihood.terms))
        sizes = {"n_parameters": len(study.free), "n_observations": self.size}
        return {"model": self.name, "noise": noise, **sizes, **row, **self._bayesian()}

    def _bayesian(self) -> dict[str, object]:
        if self.loo is None:
            return {}
        sampler = self.fit.posterior.sampler if self.fit.posterior else None
        return {
            "converged": sampler.converged if sampler else True,
            "log_evidence": sampler.log_evidence if sampler else self.fit.maximum.best.log_likelihood,
            "log_evidence_se": sampler.log_evidence_error if sampler else 0.0,
            "elpd_loo": self.loo.scores.sum(),
            "elpd_loo_se": self.loo.error(),
            "p_loo": self.loo.parameters.sum(),
            "pareto_k": np.fmax.reduce(self.loo.pareto_k),
        }

    def _pointwise(self, values: Mapping[str, object]) -> Array:
        parts = self.fit.maximum.likelihood.pointwise(np.atleast_2d(self.fit.study.row(values)))
        return np.hstack([parts[term.name] for term in self.terms])


def ranked(fits: Fits, notes: Mapping[str, str], is_sampled: bool) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """The table and its warnings. A model that has no fit has only its entry in `notes`.

    Models are of one `group` if their likelihoods are of the same reports, and all probabilities or all densities. The
    largest group comes first, and the best model first in each.
    """
    rivals = [_Rival(name, fit, is_sampled) for name, fit in fits.items()]
    alike: dict[object, list[_Rival]] = {}
    for rival in rivals:
        alike.setdefault((rival.reports, rival.counts), []).append(rival)
    groups = sorted(alike.values(), key=len, reverse=True)
    parts = [_group_table(group).assign(group=number) for number, group in enumerate(groups, 1)]
    failed = [pd.DataFrame({"model": [name]}) for name in notes if name not in fits]
    table = pd.concat([*parts, *failed], ignore_index=True)
    apart = {rival.name: _why_apart(rival, groups[0][0]) for group in groups[1:] for rival in group}
    drifting = {name: _integrated(is_sampled) for name, fit in fits.items() if fit.study.curves}
    unlimited = {name: _UNLIMITED for name, fit in fits.items() if fit.study.settings.unlimited_susceptibles}
    table["note"] = [
        " ".join(said[name] for said in (apart, drifting, unlimited, notes) if name in said) for name in table["model"]
    ]
    columns = [*RANKED, *(_LEAST_SQUARES if "sse" in table else ()), *(_SAMPLED if is_sampled else ()), "note"]
    table = table.reindex(columns=columns)
    if is_sampled:
        table["converged"] = table["converged"].eq(True)
    return table, list(_unreliable(rivals))


def _group_table(group: list[_Rival]) -> pd.DataFrame:
    """The differences are from the group's best by each score, and need two models that have it."""
    table = pd.DataFrame([rival.row for rival in group]).reindex(columns=[*RANKED, *_LEAST_SQUARES, *_SAMPLED])
    table = table.astype({"log_evidence": float, "log_evidence_se": float})
    if table["aic"].count() > 1:
        best = group[table["aic"].argmin()]
        table["delta_aic"] = table["aic"] - table["aic"].min()
        errors = [2 * standard_error(rival.at_best - best.at_best) for rival in group]
        table["delta_aic_se"] = np.where(table["aic"].notna(), errors, np.nan)
        table["weight"] = np.exp(-table["delta_aic"] / 2) / np.exp(-table["delta_aic"] / 2).sum()
        table["rank"] = table["aic"].rank(method="min")
    if table["log_evidence"].count() > 1:
        first = table["log_evidence"].argmax()
        table["delta_log_evidence"] = table["log_evidence"] - table["log_evidence"].max()
        table["delta_log_evidence_se"] = np.hypot(table["log_evidence_se"], table["log_evidence_se"].iloc[first])
        table.loc[first, "delta_log_evidence_se"] = 0.0
    if table["elpd_loo"].count() > 1 and (top := group[table["elpd_loo"].argmax()].loo):
        table["delta_elpd_loo"] = table["elpd_loo"] - table["elpd_loo"].max()
        table["delta_elpd_loo_se"] = [one.loo.error(top) if one.loo else np.nan for one in group]
    table = table.sort_values(["aic", "log_evidence"], ascending=[True, False], kind="stable")
    return table.dropna(axis=1, how="all")


def _numbers(term: Term) -> bytes:
    return (np.array(term.series.bounds(), dtype=float) + 0.0).tobytes()  # adding 0 makes 0 of -0


def _why_apart(rival: _Rival, other: _Rival) -> str:
    if rival.size == other.size and sorted(rival.counts) != sorted(other.counts):
        also = " Their RMSE can be compared." if rival.reports == other.reports else ""
        return (
            f"It cannot be ranked with {other.name}: one likelihood is a probability of counts, and the other a "
            f"density, which depends on the unit.{also} To rank them, give both noise of one kind, as "
            "--least-squares does."
        )
    drift = (
        " A fit whose rate drifts may set faulty reports aside."
        if rival.fit.study.curves or other.fit.study.curves
        else ""
    )
    return (
        f"It cannot be ranked with {other.name}, since they were fitted to different reports: {_described(rival)}, "
        f"against {_described(other)}.{drift} Their estimates can be set side by side. To rank them, give both "
        "the same series and window, and noise that leaves out the same reports."
    )


def _described(rival: _Rival) -> str:
    study, curves = rival.fit.study, rival.fit.curves
    first, last = (study.day_label(time - 1) for time in (curves["t"].min(), curves["t"].max()))
    series = " and ".join(curves["series"].unique())
    return f"{rival.size} of {series} from {first} to {last}, summing to {curves['observed'].sum():,.10g}"


def _integrated(is_sampled: bool) -> str:
    remedy = "On the same reports, the evidence and the leave-one-out score can be compared" + (
        "." if is_sampled else ": add --sample."
    )
    return (
        "A rate drifts, and its curve is integrated out. So the log-likelihood is no maximum, the number of parameters "
        f"leaves the curve out, and there is no AIC to rank. {remedy}"
    )


def _unreliable(rivals: list[_Rival]) -> Iterator[Diagnostic]:
    for rival in rivals:
        if rival.loo and (count := int((rival.loo.pareto_k > PARETO_K).sum())):
            yield Diagnostic(
                "pareto_k",
                f"{rival.name}: Pareto k is above {PARETO_K} for {count} of the {rival.size} reports, so the "
                "leave-one-out score is not reliable, and probably too high.",
                "Such a report decides much of the fit by itself: look for an outlier, or use the evidence.",
                model=rival.name,
            )
