"""The ledger as tables: the summary, the papers' own layouts, and every claim."""

from typing import Any

from fitbench.papers.claim_rules import VERDICTS
from fitbench.papers.extras import EXTRAS
from fitbench.papers.ledger import JudgedClaim, Ledger
from fitbench.report.tables.formats import Link, Number, Pair, Table, as_markdown, markdown_text, number, two_digits

Claims = list[JudgedClaim]

RULES = [
    "reproduced: we had 90 % or more of the points that the authors used, and we match: to 10 % for a statistic, to "
    "two standard errors or the last printed digit for a coefficient, place for place for a ranking.",
    "consistent: short of that, but the published set still fits measured or reference data: its AAD exceeds the "
    "larger of the paper's and the refit's by one point or less. A ranking must have the same winner.",
    "differs: the test ran and met neither standard.",
    "untestable: there are no data but synthetic ones, or something needed was never published.",
]
_MARKS = {"reproduced": "", "consistent": "", "differs": " ✗", "untestable": " ?"}


def headline(ledger: Ledger) -> str:
    totals = ", ".join(f"{sum(row[name] for row in ledger['summary'])} {name}" for name in VERDICTS)
    return f"{len(ledger['claims'])} claims: {totals}."


def summary_table(ledger: Ledger) -> Table:
    rows = [
        [row["paper"], row["table"], ", ".join(row["data"]) or "none", *(number(row[name], "d") for name in VERDICTS)]
        for row in ledger["summary"]
    ]
    return Table("Summary", ["paper", "table", "data", *VERDICTS], rows)


def by_table(ledger: Ledger, paper: str) -> dict[str, Claims]:
    tables: dict[str, Claims] = {}
    for claim in ledger["claims"]:
        if claim["paper"] == paper:
            tables.setdefault(claim["table"], []).append(claim)
    return tables


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else number(value, ".4g")


def layout_table(title: str, claims: Claims) -> Table | None:
    """The paper's own rows and columns, each cell holding its value and ours."""
    claims = [claim for claim in claims if claim["row"]]
    if len(claims) < 2:
        return None
    columns = list(dict.fromkeys(claim["column"] or "" for claim in claims))
    cells = {(claim["row"], claim["column"] or ""): claim for claim in claims}

    def cell(row: str, column: str) -> str:
        claim = cells.get((row, column))
        return (
            Pair.of(claim["printed"] or "", (_shown(claim["ours"]) or "none") + _MARKS[claim["verdict"]])
            if claim
            else ""
        )

    rows = []
    for row in dict.fromkeys(claim["row"] or "" for claim in claims):
        kinds = sorted({claim["data"] for claim in claims if claim["row"] == row})
        rows.append([row, ", ".join(kinds), *(cell(row, column) for column in columns)])
    note = (
        "Published first, then ours. Our coefficients are refitted or tied; our deviations are those of the "
        "published set. "
        "✗ differs, ? untestable. Without the paper's own data, a coefficient shares the verdict of its "
        "set's deviation."
    )
    return Table(title, ["", "data", *columns], rows, note)


def claim_table(title: str, claims: Claims, also_label: str, *, links: bool, causes: bool = True) -> Table:
    def name(claim: JudgedClaim) -> str:
        target = f"fits/{claim['paper']}/{claim['study']}/report.html"
        return Link.to(target, claim["claim"]) if links and claim["study"] else claim["claim"]

    rows = [
        [
            name(claim),
            Number(claim["printed"]) if claim["printed"] else str(claim["published"] or ""),
            _shown(claim["ours"]),
            "tied" if claim.get("tied") else two_digits(claim.get("stderr")),
            _shown(claim.get("refit")),
            _shown(claim.get("also")),
            claim["data"],
            claim["verdict"],
            " ".join(filter(None, [claim["cause"], claim["note"], _unsettled(claim)])) if causes else "",
        ]
        for claim in claims
    ]
    headers = ["claim", "published", "ours", "stderr", "after refit", also_label, "data", "verdict", "cause or note"]
    # Neighbouring cells of one fit share their cause.
    for above, row in zip([row[-1] for row in rows], rows[1:], strict=False):
        row[-1] = "As above." if row[-1] and row[-1] == above else row[-1]
    return Table(title, headers, rows).without_empty_columns()


def _unsettled(claim: JudgedClaim) -> str:
    return "The refit did not converge." if claim.get("refit_converged") is False else ""


def ledger_markdown(ledger: Ledger, *, links: bool) -> str:
    blocks = ["# Reproduction ledger", headline(ledger), as_markdown(summary_table(ledger))]
    blocks += ["\n".join(f"- {markdown_text(line)}" for line in RULES + ledger["notices"])]
    for paper, about in ledger["papers"].items():
        blocks += [f"## {paper}", markdown_text(about["citation"])]
        for title, claims in by_table(ledger, paper).items():
            blocks.append(f"### {title}")
            every = as_markdown(claim_table(title, claims, about["also_label"], links=links))
            layout = layout_table(title, claims)
            blocks += (
                [as_markdown(layout), f"<details><summary>Every claim</summary>\n\n{every}\n</details>"]
                if layout
                else [every]
            )
        for table in EXTRAS[paper].tables(ledger):
            blocks += [f"### {table.title}", as_markdown(table)]
    return "\n\n".join(block.strip() for block in blocks) + "\n"
