"""One order from many places, each of which first faces the ordinary explanations.

The places' evidence for each alpha is added up. A wrong model earns a little in every place, which would add up too,
so each place after the first raises the evidence that is needed. The estimate and the spread come from random effects
(Hardy and Thompson 1996), on each place's whole curve: its order is normal about the pooled one, and cut off at 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.special import ndtr

from fracfit._arrays import Array
from fracfit._diagnostics import Diagnostic, from_text, to_text
from fracfit._errors import FracfitError
from fracfit._inference.optimum.profile import DROP_95
from fracfit._inference.order.curve import GRID, OrderProfile
from fracfit._inference.order.explained import points_of
from fracfit._inference.order.judgement import judge
from fracfit._inference.order.rule import NEAR_ONE, doubts_about_memory, faults, floor
from fracfit._inference.order.signs import with_cautions
from fracfit._parallel import Arrays, Runner
from fracfit._progress import bar
from fracfit._results.order import PooledOrder, PooledTables, Verdict
from fracfit._study.load import Source
from fracfit._study.study import Study
from fracfit._study.variations import rival_of, with_free_orders

_SHARED_MISFIT = 0.5  # what a wrong model may earn in each place, as a share of what one place needs
_SPREADS = np.linspace(0, 0.3, 61)


@dataclass(frozen=True)
class Place:
    """One that has a `problem` is not pooled. One with `doubts` is, but cannot make the verdict `fractional`."""

    profile: OrderProfile
    needed: float
    verdict: str = ""
    problem: str = ""
    doubts: str = ""
    untried: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class Pool:
    places: list[Place]

    @property
    def total(self) -> OrderProfile:
        return OrderProfile(np.sum([place.profile.values - place.profile.top for place in self.places], axis=0))

    @property
    def log_bayes_factor(self) -> float:
        return self.total.top - self.total.at_one

    @property
    def needed(self) -> float:
        each = [place.needed for place in self.places]
        return max(each) + _SHARED_MISFIT * (sum(each) - max(each))

    def random_effects(self) -> Array:
        """The log-likelihood as [spread, pooled order]."""
        likelihoods = np.exp([place.profile.values - place.profile.top for place in self.places]).T
        with np.errstate(divide="ignore"):
            return np.array([np.log(_shares(spread) @ likelihoods).sum(axis=1) for spread in _SPREADS])


def _shares(spread: float) -> Array:
    """[pooled order, a place's order], on GRID. The ends take all that lies beyond them."""
    upper, lower = (ndtr((GRID + side * GRID[1] / 2) / max(spread, 1e-9)) for side in (1, -1))
    shares = toeplitz(upper - lower)
    shares[:, 0], shares[:, -1] = 1 - lower, 1 - lower[::-1]
    return shares


def assess_pooled(
    studies: Mapping[str, Study], against: list[Source], runner: Runner, seed: int, starts: int
) -> PooledOrder:
    stated = [with_free_orders(study) for study in studies.values()]
    tasks = [(study, [rival_of(study, source) for source in against], seed, starts) for study in stated]
    with bar("Testing each place", len(tasks)) as update:
        results = runner.map(_tested, tasks, remember="place", update=update)
    places = {label: _place(result) for label, result in zip(studies, results, strict=True)}
    pool = Pool([place for place in places.values() if not place.problem])
    left_out = [
        Diagnostic("place_left_out", f"{label} is left out. {place.problem}", place=label)
        for label, place in places.items()
        if place.problem
    ]
    if not pool.places:
        raise FracfitError(f"No place could be tested. {left_out[0]}")
    effects = pool.random_effects()
    mean, spreads = OrderProfile(effects.max(axis=0)), _SPREADS[effects.max(axis=1) >= effects.max() - DROP_95]
    lows, highs = zip(mean.interval(DROP_95), pool.total.interval(pool.needed), strict=True)
    word, reasons = _verdict(pool, places, min(lows), max(highs))
    for study in stated:
        word, reasons = with_cautions(study, word, reasons)
    profiles = [points_of(place.profile).assign(place=label) for label, place in places.items() if not place.problem]
    return PooledOrder(
        verdict=word,
        reasons=list(dict.fromkeys([*reasons, *(text for place in pool.places for text in place.untried)])),
        alpha=mean.order,
        interval=(min(lows), max(highs)),
        log_bayes_factor=pool.log_bayes_factor,
        needed=pool.needed,
        spread=_SPREADS[effects.max(axis=1).round(6).argmax()],
        spread_interval=(spreads[0], spreads[-1]),
        credits=sorted({study.dataset.provenance.credit for study in stated} - {""}),
        warnings=[*left_out, *(one.about(label) for label, place in places.items() for one in place.warnings)],
        seed=seed,
        tables=PooledTables(
            order=pd.DataFrame([_row(label, studies[label], place) for label, place in places.items()]),
            profile=pd.concat(profiles, ignore_index=True)[["place", "alpha", "log_likelihood"]],
        ),
    )


def _verdict(pool: Pool, places: Mapping[str, Place], low: float, high: float) -> tuple[Verdict, list[str]]:
    first = (
        f"After the ordinary explanations in each place, one order for all has a log Bayes factor of "
        f"{pool.log_bayes_factor:.1f} over alpha = 1, and it takes {pool.needed:g} to rule out a misfit that "
        "they share."
    )
    if pool.log_bayes_factor > pool.needed:
        sound = Pool([place for place in pool.places if not place.doubts])
        if not sound.places or sound.log_bayes_factor <= sound.needed:
            return "inconclusive", [first, *(f"{label}: {p.doubts}" for label, p in places.items() if p.doubts)]
        if high == 1:
            return "inconclusive", [first, "But the places differ too much for an order below 1 to be typical of them."]
        return "fractional", [first]
    if apart := [label for label, place in places.items() if place.verdict == "fractional"]:
        return "inconclusive", [first, f"But {', '.join(apart)} alone would be fractional."]
    if low < NEAR_ONE:
        remedy = "A second series in each place, such as people ill or in hospital, would tell more than more places."
        return "inconclusive", [first, f"But the data cannot rule out an order as low as {low:.2f}.", remedy]
    return "classical", [first, f"Together the places rule out an order below {floor(low)}."]


def _tested(study: Study, rivals: list[Study], seed: int, starts: int) -> Arrays:
    try:
        judgement = judge(study, rivals, seed, starts)
    except FracfitError as error:
        texts = {"words": np.array(["", str(error), ""]), "warnings": np.array(to_text([]))}
        return {"heights": np.full(len(GRID), -np.inf), "needed": np.nan, **texts}
    comparison, evidence = judgement.comparison, judgement.evidence
    words = [
        judgement.verdict,
        " ".join(faults(evidence)),
        " ".join(doubts_about_memory(evidence)),
        *comparison.untried,
    ]
    texts = {"words": np.array(words), "warnings": np.array(to_text(comparison.fit.study.warnings))}
    return {"heights": comparison.profile.values, "needed": judgement.needed, **texts}


def _place(result: Arrays) -> Place:
    verdict, problem, doubts, *untried = result["words"].tolist()
    profile = OrderProfile(result["heights"])
    warnings = tuple(from_text(str(result["warnings"])))
    return Place(profile, float(result["needed"]), verdict, problem, doubts, tuple(untried), warnings)


def _row(label: str, study: Study, place: Place) -> dict[str, object]:
    profile, (low, high) = place.profile, place.profile.interval(place.needed)
    window = {"start": study.day_label(0), "end": study.day_label(study.dataset.days - 1)}
    numbers = {"alpha": profile.order, "low": low, "high": high, "log_bayes_factor": profile.top - profile.at_one}
    rest = {"needed": place.needed, "pooled": not place.problem, "problem": place.problem}
    return {"place": label, "verdict": place.verdict, **numbers, **rest, **window}
