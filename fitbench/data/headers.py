"""What a column's header says: its quantity or component, and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from fitbench.data.units import POWER_OF_TEN, normalised

_SPELLINGS = {
    "nu": r"kin(?:ematic|\.)?[ _]?visc(?:osity|\.)?|nu|ν",
    "eta": r"(?:(?:dynamic|dyn\.?|absolute|shear|gas|liquid|oil)[ _]?)?visc(?:osity|\.)?|eta|mu|η|μ",
    "rho": r"(?:(?:mass|molar)[ _]?)?dens(?:ity|\.)?|rho|ρ|ϱ",
    "T": r"temp(?:erature|\.)?|t|θ",
    "P": r"(?:(?:absolute|gauge)[ _]?)?pres(?:sure|s\.?|\.)?|p",
}
_MEASURED = r"(?:[ _]?(?:experimental|measured|exptl|expt|exp|meas)\.?)?"
_ANY_QUANTITY = "|".join(f"(?P<{name}>{spelling})" for name, spelling in _SPELLINGS.items())
# A word may be followed by its symbol, as in "Viscosity, η (cP)".
_SYMBOL = r"(?:[ ,_]+(?:η|eta|μ|mu|ν|ρ|rho|t|p)(?=\s*[(\[/,]))?"
_QUANTITY = re.compile(rf"(?:(?:measured|experimental)[ _])?(?:{_ANY_QUANTITY}){_MEASURED}{_SYMBOL}(?![^\W_])", re.I)
_UNCERTAINTY_PREFIX = re.compile(r"(?P<u>u)(?:_?c)?(?P<relative>_?r(?:el)?)?(?:[ _]+|\s*\(\s*)", re.I)
_UNCERTAINTY_WORD = re.compile(
    r"(?:(?P<expanded>expanded)|standard|std\.?)?[ _]*(?:uncertainty|uncert\.?)(?:[ _]+(?:of|in))?[ _]*", re.I
)
_MOLE = r"mol(?:e|ar)?[ _.-]*(?:fraction|frac\.?|percent|pct|%)|mol ?/ ?mol"
_MASS = r"(?:mass|weight|wt)[ _.-]*(?:fraction|frac\.?|percent|pct|%)|k?g ?/ ?k?g"
_LABELS = {"fluid": "fluid", "substance": "fluid", "compound": "fluid", "phase": "phase", "source": "source"}


@dataclass(frozen=True)
class Header:
    """`quantity` is T, P, rho, eta or nu, one of them after u_, or fluid, phase or source."""

    quantity: str
    unit: str = ""
    # Multiplies the values: a half for an expanded uncertainty, 1e-6 for "10^6 η".
    factor: float = 1.0
    gauge: bool = False
    # The unit stands in brackets or after a slash, so it is surely meant as one.
    marked: bool = False


@dataclass(frozen=True)
class FractionHeader:
    component: str
    basis: str | None
    percent: bool
    # The header surely announces a fraction, so an unknown component is an error.
    certain: bool


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header | None:
    """
    >>> parse_header("t (°C)").unit, parse_header("U_viscosity_uPa_s").factor
    ('°C', 0.5)
    """
    text = normalised(text[:200])
    if text.casefold() in _LABELS:
        return Header(_LABELS[text.casefold()])
    factor = 1.0
    if power := POWER_OF_TEN.match(text):
        factor, text = 10.0 ** -int(power[1] or power[2]), text[power.end() :]
    if word := _UNCERTAINTY_WORD.match(text):
        return _uncertainty(text[word.end() :], factor * (0.5 if word["expanded"] else 1.0), bare_allowed=True)
    if prefix := _UNCERTAINTY_PREFIX.match(text):
        factor *= 0.5 if prefix["u"] == "U" else 1.0
        found = _uncertainty(text[prefix.end() :], factor, bare_allowed=False)
        if found and prefix["relative"] and not found.unit:
            return Header(found.quantity, "%", 100 * factor)
        return found
    match = _QUANTITY.match(text)
    if match is None:
        return None
    rest = text[match.end() :]
    if word := _UNCERTAINTY_WORD.match(rest.lstrip(" _")):
        unit = _unit_text(rest.lstrip(" _")[word.end() :])
        return Header(f"u_{match.lastgroup}", unit, factor * (0.5 if word["expanded"] else 1.0))
    marked = rest.lstrip(" _")[:1] in ("(", "[", "/", ",")
    return Header(str(match.lastgroup), _unit_text(rest), factor, "gauge" in match[0].casefold(), marked)


def _uncertainty(text: str, factor: float, *, bare_allowed: bool) -> Header | None:
    if match := _QUANTITY.match(text):
        return Header(f"u_{match.lastgroup}", _unit_text(text[match.end() :].lstrip(" )")), factor)
    return Header("u_eta", _unit_text(text), factor) if bare_allowed else None


def _unit_text(rest: str) -> str:
    unit = re.sub(r"^in[ _]", "", rest.strip(" _/,:"), flags=re.I)
    return unit[1:-1].strip() if re.fullmatch(r"\([^()]*\)|\[[^\[\]]*\]", unit) else unit


def parse_fraction(text: str) -> FractionHeader:
    """Read a header as a component's fraction; the caller decides whether that component exists.

    >>> parse_fraction("CO2 (wt%)")
    FractionHeader(component='CO2', basis='mass', percent=True, certain=True)
    """
    text = normalised(text[:200])
    percent = bool(re.search(r"%|percent|pct", text, re.I))
    basis = "mass" if re.search(_MASS, text, re.I) else "mole" if re.search(_MOLE, text, re.I) else None
    certain = basis is not None
    text = re.sub(rf"{_MASS}|{_MOLE}|%|percent|\bof\b|\(-\)|\[-\]", " ", text, flags=re.I).strip()
    if symbol := re.match(r"([xyzw])(?:[\s_(\[]|(?=\d)|$)", text, re.I):
        basis = basis or ("mass" if symbol[1] in "wW" else "mole")
        certain = certain or symbol[1] in "xXwW"
        text = text[symbol.end() :]
    return FractionHeader(re.sub(r"[()\[\]]", " ", text).strip(" _/,:"), basis, percent, certain)
