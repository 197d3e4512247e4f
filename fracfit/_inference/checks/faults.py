"""Whether a study that is fitted as it is written holds reports that look faulty."""

from collections.abc import Iterator

from fracfit._diagnostics import Diagnostic
from fracfit._inference.fitted import Fitted
from fracfit._inference.reports.setting_aside import faults_of, is_mended
from fracfit._loaders.log import listing

_GROSS = 3.0  # a factor; a milder fault hardly moves constant rates


def kept(fit: Fitted) -> Iterator[Diagnostic]:
    study = fit.study
    for name in (name for name in study.dataset.series if not is_mended(study, name)):
        faults = faults_of(study, name)
        remedy = f"--set observe.{name}.faulty_reports=set_aside"
        if late := [fault for fault in faults if fault.kind == "incomplete"]:
            share = late[-1].value / late[-1].expected
            yield Diagnostic(
                "late_drop",
                f"{name} drops at the end, as counts do that are still filling up: the last report is {share:.0%} of "
                "what those before it lead one to expect.",
                f"If so, give --backfill MEAN,SD, or {remedy}.",
                series=name,
                share=share,
            )
        if dates := [study.day_label(one.end - 1) for one in faults if one.value > _GROSS * one.expected]:
            cause = f"{name} seems to hold a backlog or a slip, which pulls on the fit: {listing(dates)}."
            yield Diagnostic("backlog", cause, f"To leave out faulty reports, {remedy}.", series=name, dates=dates)
