"""What each paper adds to the reports beyond its claims. Nothing else asks for a paper by name."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fitbench.papers import najafi, yang_zhu
from fitbench.papers.ledger import Correlation, Ledger
from fitbench.papers.xiong import correlations, plots
from fitbench.report.plots.canvas import Picture
from fitbench.report.plots.view import Figures
from fitbench.report.tables.formats import Table
from fitbench.results.fit import Fit


@dataclass(frozen=True)
class Extras:
    # Of any fit of the paper's model.
    figures: Figures = field(default_factory=dict)
    # Of its studies together, which are given by name.
    pictures: Callable[[dict[str, Fit]], list[Picture]] = lambda fits: []
    correlations: Callable[[], list[Correlation]] = list
    tables: Callable[[Ledger], list[Table]] = lambda ledger: []


EXTRAS = {
    "yang-zhu-2021": Extras(yang_zhu.FIGURES),
    "xiong-2023": Extras(
        pictures=plots.xiong_pictures,
        correlations=correlations.refit_correlations,
        tables=lambda ledger: [correlations.correlation_table(ledger)],
    ),
    "khosharay-2016": Extras(),
    "najafi-2000": Extras(najafi.FIGURES),
}


def paper_figures() -> Figures:
    return {name: figure for extras in EXTRAS.values() for name, figure in extras.figures.items()}
