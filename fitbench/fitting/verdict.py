"""The few lines that say whether a fit can be used."""

from typing import Any

from fitbench.core.errors import counted, listing
from fitbench.fitting.record import Record, has_free_coefficients

_SYSTEMATIC = 0.5


def judge(record: Record) -> dict[str, Any]:
    """`usable` and `summary`; a failure to converge also joins the warnings."""
    is_fit = has_free_coefficients(record)
    reasons, warnings = _reasons_against(record), list(record["warnings"])
    if is_fit and not record["solver"]["optimum_verified"]:
        warnings.insert(0, f"{reasons[0]}; the best point found is reported")
    if reasons:
        lines = [f"Do not use these coefficients as they stand: {'; '.join(reasons)}."]
    elif is_fit:
        read = f" Read the {counted(len(warnings), 'warning')} first." if warnings else ""
        lines = [f"The fit converged to a verified optimum and can be used within the fitted range.{read}"]
    else:
        lines = ["Nothing was fitted: the coefficients are evaluated as given."]
    return {
        "usable": not reasons,
        "summary": lines + _accuracy(record, is_fit) + _caveats(record, is_fit),
        "warnings": warnings,
    }


def _reasons_against(record: Record) -> list[str]:
    reasons = []
    if record["solver"]["at_evaluation_limit"]:
        reasons.append("the solver reached its evaluation limit before it converged")
    elif not record["solver"]["optimum_verified"]:
        reasons.append("the fit did not converge to an optimum")
    if has_free_coefficients(record) and not record["covariance"]["degrees_of_freedom"] > 0:
        reasons.append("with no more points than coefficients, nothing tests the fit or gives it errors")
    for kind, words in (("runaway", "the fit is running away in"), ("undetermined", "the data do not fix")):
        if names := [
            name for each in record["identifiability"] if each["kind"] == kind for name in each["coefficients"]
        ]:
            reasons.append(f"{words} {listing(names)}")
    return reasons + (["the fitted surface is not physical"] if record["surface"] else [])


def _accuracy(record: Record, is_fit: bool) -> list[str]:
    def aad(statistics: dict[str, Any]) -> str:
        value = statistics["aad_percent"]
        return f"{value:.3g} %" if value == value else "undefined"

    line = f"AAD {aad(record['statistics'])} on {counted(record['statistics']['n'], 'point')}"
    if is_fit and aad(record["published_statistics"]) != "undefined":
        line += f" ({aad(record['published_statistics'])} with the published coefficients)"
    line += f"; {aad(record['held_out_statistics'])} on the held-out points" if record["held_out_statistics"] else ""
    if validation := record["validation"]:
        line += f"; {aad(validation['statistics'])} in {validation['method']} validation"
    return [f"{line}."]


def _caveats(record: Record, is_fit: bool) -> list[str]:
    lines = []
    for kind in ("reference", "synthetic"):
        if count := sum(dataset["n"] for dataset in record["datasets"] if dataset["kind"] == kind):
            lines.append(f"{counted(count, 'point')} are {kind} stand-ins: computed values, not measurements.")
    if is_fit and (record["solver"]["serial_correlation"] or 0) > _SYSTEMATIC:
        lines.append(
            "The deviations are systematic, not scatter, so errors and intervals that assume independent points are "
            "too small. A bootstrap by source or a leave-one-out validation is a fairer guide."
        )
    if starts := record["starts"]:
        best = starts["optima"][0]["starts"] if starts["optima"] else 0
        lines.append(
            f"{best} of {starts['count']} starts reached the best optimum ({len(starts['optima'])} found); "
            f"{starts['not_converged']} did not converge and {starts['failed']} failed."
        )
    unusual = [
        counted(record[key]["count"], noun)
        for key, noun in (("outliers", "outlier"), ("influential", "influential point"))
        if record[key]["count"]
    ]
    return lines + ([f"{' and '.join(unusual)} found, and kept in the fit."] if unusual else [])
