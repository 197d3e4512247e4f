"""Whether a series that is fitted as it is ends in reports that look incomplete."""

from collections.abc import Iterator

from fracfit._diagnostics import Diagnostic
from fracfit._inference.fitted import Fitted
from fracfit._inference.reports.setting_aside import faults_of, is_mended


def backfill(fit: Fitted) -> Iterator[Diagnostic]:
    study = fit.study
    for name in (name for name in study.dataset.series if not is_mended(study, name)):
        if late := [fault for fault in faults_of(study, name) if fault.kind == "incomplete"]:
            share = late[-1].value / late[-1].expected
            yield Diagnostic(
                "late_drop",
                f"{name} drops at the end, as counts do that are still filling up: the last report is {share:.0%} of "
                "what those before it lead one to expect. The study fits them as they are.",
                f"If they are incomplete, give --backfill MEAN,SD, or --set observe.{name}.faulty_reports=set_aside.",
                series=name,
                share=share,
            )
