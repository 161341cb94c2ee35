import json
import re
from collections import Counter
from pathlib import Path

import pytest

import fitbench
from fitbench.papers import claim_rules
from fitbench.papers.declaration import load_paper
from fitbench.papers.xiong.correlations import refit_correlations
from tests.helpers import ROOT


def by_name(ledger):
    return {claim["claim"]: claim for claim in ledger["claims"]}


@pytest.mark.parametrize(
    ("kind", "share", "matches", "compatible", "expected"),
    [
        ("measured", 0.9, True, False, "reproduced"),
        ("measured", 0.89, True, True, "consistent"),
        ("measured", 1.0, False, True, "consistent"),
        ("reference", 0.0, True, False, "differs"),
        ("synthetic", 0.0, True, True, "untestable"),
    ],
)
def test_the_rules(kind, share, matches, compatible, expected):
    assert claim_rules.verdict(kind, share, matches=matches, compatible=compatible) == expected


def test_one_point_above_the_larger_figure():
    assert claim_rules.is_compatible(3.0, 2.0, 1.0) and claim_rules.is_compatible(3.0, 1.0, 2.0)
    assert not claim_rules.is_compatible(3.01, 2.0, 1.0) and not claim_rules.is_compatible(None, 2.0, 1.0)


def test_every_cell_of_the_tables_is_a_claim():
    def counts(paper):
        return Counter(claim.table for claim in load_paper(paper).claims)

    assert [counts("xiong-2023")[f"Table {n}"] for n in (2, 3, 4)] == [15 * 2, 22 * 8 + 2, 22 * 10 + 2]
    assert counts("khosharay-2016") == {"Table 1": 3 * 10, "Table 2": 3 * 4, "Ternary": 2}
    assert counts("najafi-2000") == {"Table II": 25 * 4, "Table III": 14 * 5, "Table IV": 14 * 2}


def test_xiongs_cells_average_to_his_overall_figures():
    """A check of the transcription: the overall AARDs are the means weighted by Table 1's counts."""
    from fitbench.catalogue import lookup

    paper = load_paper("xiong-2023")
    for overall in (claim for claim in paper.claims if claim.pooled.endswith("tied")):
        cells = [c for c in paper.claims if c.statistic and c.study in claim_rules.studies_of(overall, paper)]
        counts = [lookup.entry(paper.studies[cell.study]["datasets"][0]).count for cell in cells]
        mean = sum(float(cell.published) * count for cell, count in zip(cells, counts, strict=True)) / sum(counts)
        assert len(cells) == 22 and mean == pytest.approx(float(overall.published), abs=0.005)


def test_all_four_papers_offline(cli):
    status, printed, error = cli("reproduce", "--out", "out")
    ledger = json.loads(Path("out/ledger.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)
    assert status == 0 and "najafi-2000" in printed and "data fetch" in error and ledger["format"] == 1
    for claim in ledger["claims"]:
        assert claim["data"] == "measured" or claim["verdict"] != "reproduced"
        assert claim["data"] not in ("synthetic", "none") or claim["verdict"] == "untestable"
        assert claim["cause"] or claim["verdict"] in ("reproduced", "consistent")
    assert [c["verdict"] for c in ledger["claims"] if "on GCB00-1" in c["claim"]] == ["reproduced"] * 6
    recovered = [c for c in ledger["claims"] if c["claim"].startswith("rule1") and c.get("stderr")]
    assert len(recovered) == 12 and all(abs(c["ours"] - c["published"]) < 3.5 * c["stderr"] for c in recovered)
    page = Path("out/report.html").read_text(encoding="utf-8")
    links = set(re.findall(r'href="(fits/[^"]+)"', page))
    assert len(links) > 100 and all(Path("out", link).is_file() for link in links) and 'src="http' not in page
    plots = {path.name for path in Path("out/fits/yang-zhu-2021/refit/plots").iterdir()}
    assert {"surface-density.png", "surface-pressure.svg", "surface-reduced.png", "coverage.png", "parity.svg"} <= plots


def test_the_committed_ledger_is_what_the_measured_data_give(measured):
    committed = json.loads((ROOT / "results/ledger.json").read_text(encoding="utf-8"))
    ledger = fitbench.reproduce()
    assert ledger["summary"] == committed["summary"], "run `make results`"
    claims = by_name(ledger)
    mean = claims["mean deviation (AAD) %"]
    assert (round(mean["ours"], 2), round(mean["refit"], 2), mean["verdict"]) == (2.58, 2.16, "consistent")
    assert round(claims["mean deviation (AAD) %, with Ling"]["ours"], 1) == 1.6
    for rule, printed in (("rule1", 2.61), ("rule2", 2.90)):
        claim = claims[f"{rule} AAD % of n-pentane + n-octane"]
        assert claim["verdict"] == "reproduced" and claim["refit"] < printed


def test_a_supplied_file_gets_real_verdicts(monkeypatch):
    name = "estrada-baltazar-1998-octane-decane.csv"
    # The stand-in without its comments plays the part of a user's measurements.
    Path(name).write_text(re.sub("#.*\n", "", (ROOT / "datasets/stand-ins" / name).read_text(encoding="utf-8")))
    monkeypatch.setenv("FITBENCH_DATA", ".")
    claims = by_name(fitbench.reproduce("khosharay-2016", jobs=1))
    assert claims["rule1 AAD % of n-octane + n-decane with k = l = 0"]["verdict"] == "reproduced"
    assert claims["rule1 k.n-octane.n-decane"]["verdict"] == "reproduced"
    assert claims["rule1 k.n-pentane.n-decane"]["verdict"] == "untestable"


def test_the_exact_correlations_come_back_from_the_tables():
    rows = {row["equation"]: row for row in refit_correlations()}
    assert list(rows) == list(range(24, 41))
    for equation in (31, 34, 37):
        assert rows[equation]["refit"] == pytest.approx(rows[equation]["published"], rel=1e-3)
    assert rows[24]["refit"][0] == pytest.approx(172.0296, rel=0.1)
