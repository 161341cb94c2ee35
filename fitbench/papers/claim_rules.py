"""The verdict rules. They are the same for every claim of every paper."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fnmatch import fnmatch
from typing import Any, Literal, get_args

import numpy as np

from fitbench.catalogue import lookup
from fitbench.data.points import overall_kind
from fitbench.papers.declaration import Claim, Paper
from fitbench.papers.ledger import Evidence, JudgedClaim, Verdict
from fitbench.results.record import Record, has_free_coefficients

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
OWN_POINTS_NEEDED = 0.9
STATISTIC_TOLERANCE = 0.1
STANDARD_ERRORS = 2.0
AAD_MARGIN_POINTS = 1.0


def own_share(sources: Sequence[str], records: Sequence[Record]) -> float:
    """The share of the paper's own measured points that the studies used."""
    used = {each["name"]: each["n"] for record in records for each in record["datasets"] if each["kind"] == "measured"}
    counts = {name: lookup.entry(name).count for name in sources}
    return sum(min(used.get(name, 0), count) for name, count in counts.items()) / (sum(counts.values()) or 1)


def rounding(printed: str) -> float:
    """Half a unit of the last printed digit.

    >>> rounding("1.920"), rounding("-12.51e-6")
    (0.0005, 5e-09)
    """
    return float(Decimal(5).scaleb(int(Decimal(printed).as_tuple().exponent) - 1))


def verdict(kind: str, share: float, *, matches: bool, compatible: bool) -> Verdict:
    if kind == "synthetic":
        return "untestable"
    if matches and share >= OWN_POINTS_NEEDED:
        return "reproduced"
    return "consistent" if compatible else "differs"


def is_compatible(published_aad: float | None, paper_aad: float | None, refit_aad: float | None) -> bool:
    figures = [each for each in (paper_aad, refit_aad) if each is not None]
    return published_aad is not None and bool(figures) and published_aad <= max(figures) + AAD_MARGIN_POINTS


def studies_of(claim: Claim, paper: Paper) -> list[str]:
    if claim.pooled:
        return [name for name in paper.studies if fnmatch(name, claim.pooled)]
    return list(claim.ranking.values()) or ([claim.study] if claim.study else [])


def judge_claim(claim: Claim, paper: Paper, records: Mapping[str, Record], obstacles: Mapping[str, str]) -> JudgedClaim:
    """`obstacles` says, by study, why it has no record."""
    names = studies_of(claim, paper)
    entry: JudgedClaim = {
        "paper": paper.name,
        "table": claim.table,
        "claim": claim.claim,
        "published": _published(claim),
        "ours": None,
        "data": "none",
        "verdict": "untestable",
        "cause": claim.untestable or next((obstacles[name] for name in names if name in obstacles), None),
        "printed": claim.published or None,
        "row": claim.row or None,
        "column": claim.column or None,
        "note": claim.note or None,
        "study": None,
    }
    if not names or any(name in obstacles for name in names):
        return entry
    used = [records[name] for name in names]
    sources = claim.sources or [each for name in names for each in _declared_sources(paper.studies[name])]
    kind, share = (
        overall_kind([each["kind"] for record in used for each in record["datasets"]]),
        own_share(sources, used),
    )
    weights = [sum(lookup.entry(each).count for each in _declared_sources(paper.studies[name])) for name in names]
    found, matches, compatible = (
        _ranking(claim, used) if claim.ranking else _number(claim, used, weights, records.get(claim.also))
    )
    entry = {
        **entry,
        **found,
        "data": kind,
        "own_points_percent": 100 * share,
        "study": None if claim.pooled else names[0],
    }
    if not claim.untestable:
        entry["verdict"] = verdict(kind, share, matches=matches, compatible=compatible)
        entry["cause"] = _cause(claim, paper, entry)
    return entry


def _published(claim: Claim) -> float | str | None:
    if claim.ranking:
        return next(iter(claim.ranking)) if claim.winner_only else " < ".join(claim.ranking)
    return float(claim.published) if claim.published else None


def _declared_sources(study: dict[str, Any]) -> list[str]:
    return [each if isinstance(each, str) else each["name"] for each in study["datasets"]]


def _aad(record: Record) -> float:
    aad = record["statistics"]["aad_percent"]
    return np.inf if aad is None else aad


def _ranking(claim: Claim, used: list[Record]) -> tuple[Evidence, bool, bool]:
    aads = {label: _aad(record) for label, record in zip(claim.ranking, used, strict=True)}
    order = sorted(aads, key=aads.__getitem__)
    same_winner = order[0] == next(iter(claim.ranking))
    found: Evidence = {
        "ours": " < ".join(order),
        "aad_percent": {label: aads[label] for label in order},
        "n": used[0]["statistics"]["n"],
    }
    return found, same_winner if claim.winner_only else order == list(claim.ranking), same_winner


def _number(claim: Claim, used: list[Record], weights: list[int], also: Record | None) -> tuple[Evidence, bool, bool]:
    def mean(statistic: Literal["aad_percent", "max_percent", "r2"], *, refitted: bool) -> float | None:
        if refitted and not all(map(has_free_coefficients, used)):
            return None
        values = [
            (r["published_statistics"] if has_free_coefficients(r) and not refitted else r["statistics"])[statistic]
            for r in used
        ]
        return None if None in values else float(np.average(np.array(values), weights=weights))

    published = float(claim.published)
    paper_aad = published if claim.statistic == "aad_percent" else claim.paper_aad
    as_published, refit = mean("aad_percent", refitted=False), mean("aad_percent", refitted=True)
    found: Evidence = {
        "n": sum(record["statistics"]["n"] for record in used),
        "published_aad_percent": as_published,
        "paper_aad_percent": paper_aad,
        "refit_aad_percent": refit,
        "refit_converged": all(record["converged"] for record in used),
    }
    if claim.statistic:
        ours = mean(claim.statistic, refitted=False)
        found |= {"ours": ours, "refit": mean(claim.statistic, refitted=True)}
        found["also"] = also["statistics"][claim.statistic] if also else None
        matches = ours is not None and abs(ours - published) <= STATISTIC_TOLERANCE * abs(published)
    else:
        fitted = used[0]["coefficients"][claim.coefficient]
        found |= {"ours": fitted["value"], "stderr": fitted["stderr"], "tied": fitted["origin"] == "tie"}
        found["also"] = also["coefficients"][claim.coefficient]["value"] if also else None
        error = (fitted["stderr"] or 0.0) if found["refit_converged"] else 0.0
        matches = abs(fitted["value"] - published) <= max(STANDARD_ERRORS * error, rounding(claim.published))
    return found, matches, is_compatible(as_published, paper_aad, refit)


def _cause(claim: Claim, paper: Paper, entry: JudgedClaim) -> str | None:
    if entry["verdict"] == "untestable":
        text = "Only a synthetic stand-in is on this machine."
        if claim.recovery and (stderr := entry.get("stderr")) and isinstance(ours := entry["ours"], float):
            distance = abs(ours - float(claim.published)) / stderr
            text += f" The refit lands {distance:.1f} standard errors from the value that made it."
        return text
    if entry["verdict"] != "differs":
        return None
    known = claim.cause or next((text for pattern, text in paper.causes.items() if fnmatch(claim.claim, pattern)), None)
    if claim.ranking:
        evidence = "AAD: " + ", ".join(f"{label} {aad:.2f} %" for label, aad in entry["aad_percent"].items())
    elif entry["published_aad_percent"] is None:
        evidence = "The published coefficients are undefined at some of these points"
    else:
        against = [("the paper's", entry["paper_aad_percent"]), ("the refit's", entry["refit_aad_percent"])]
        figures = " and ".join(f"{whose} {aad:.2f} %" for whose, aad in against if aad is not None)
        evidence = (
            f"The published coefficients give {entry['published_aad_percent']:.2f} % on {entry['data']} data, "
            f"against {figures}"
        )
    return f"{evidence}. {known or 'The cause is not known.'}"
