"""An equation of state's density as the fitted quantity, to regress its k_ij."""

from fitbench.core.arrays import Array, Value
from fitbench.data.points import Needs, Points
from fitbench.fluids.components import Component
from fitbench.models import states, validity
from fitbench.models.base import Model, Option, Values


class Density(Model):
    """rho(T, P, x) from an equation of state, compared with measured densities. Its coefficients are the kij."""

    name = "density"
    source = "Peng and Robinson 1976; Péneloux, Rauzy and Fréze 1982; Gross and Sadowski 2001"
    valid_range = "one phase"
    published_ranges = validity.USUAL_RANGES
    options = {"eos": Option("pc-saft", ("pc-saft", "tpr", "pr"))}
    needs = Needs(required=(("T",), ("P",)), target=("rho",))
    target_label = "density"
    target_unit = "mol/L"

    def prepare(self, points: Points) -> Array:
        return states.fluid_state(points, self.eos).rho

    def is_published_for(self, component: Component) -> bool:
        return validity.is_non_polar(component)

    def viscosity(self, state: Array, c: Values) -> Value:
        return state
