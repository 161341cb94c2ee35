"""What a column's header says: its quantity or component, and its unit."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from fitbench.readers.units import POWER_OF_TEN, TRAILING_POWER, exponent, normalised, unbracketed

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
_MASS = r"(?:mass|weight|wt)[ _.-]*(?:fraction|frac\.?|percent|pct|%)|\bk?g ?/ ?kg|\bg ?/ ?g"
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
    # Of a power of ten after the name, as in "η×10^3 (Pa s)". Taken literally, the values are divided by it.
    multiplied: int = 0


@dataclass(frozen=True)
class FractionHeader:
    component: str
    basis: str | None
    percent: bool
    # The header surely announces a fraction, so an unknown component is an error.
    certain: bool
    per_thousand: bool = False


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header | None:
    """
    >>> parse_header("t (°C)").unit, parse_header("U_viscosity_uPa_s").factor
    ('°C', 0.5)
    """
    text = normalised(text[:200])
    if text.casefold() in _LABELS:
        return Header(_LABELS[text.casefold()])
    factor, multiplied, text = split_powers(text)
    found = _quantity_header(text, factor)
    return replace(found, multiplied=multiplied, marked=True) if found and multiplied else found


def split_powers(text: str) -> tuple[float, int, str]:
    """The factor for a power of ten before a name, the exponent of one after it, and the header without them.

    >>> split_powers("10^3 η/(Pa s)"), split_powers("η×10^3 (Pa s)"), split_powers("η/10^-3 Pa s")
    ((0.001, 0, 'η/(Pa s)'), (1.0, 3, 'η (Pa s)'), (1.0, 0, 'η/10^-3 Pa s'))
    """
    factor = 1.0
    if power := POWER_OF_TEN.match(text):
        factor, text = 10.0 ** -exponent(power), text[power.end() :]
    # The name ends where the unit begins; the brackets of u(η) are a part of it.
    name = re.match(r"(?:[uU]\w{0,4}\s*\([^()]*\))?(?:[^(\[/,]|(?<=\^)\()*", text)
    end = name.end() if name else 0
    for start in range(1, end):
        power = POWER_OF_TEN.match(text, start)
        if power and not text[start - 1].isdigit() and (power["times"] or text[start - 1] in " _)"):
            if power["times"] or not text[power.end() : end].strip(" _"):
                return factor, exponent(power), f"{text[:start].rstrip(' _')} {text[power.end() :]}".strip()
            break
    if (power := TRAILING_POWER.search(text)) and re.search(r"(?<!/)[(\[][^()]*[)\]]$", text[: power.start()]):
        return factor, exponent(power), text[: power.start()]
    return factor, 0, text


def stem(text: str) -> str:
    """ "load" for the header "load (kN)"."""
    return re.split(r"\s*[(\[/]", text)[0]


def stated_unit(text: str) -> str:
    """What stands in the last brackets of any header, or after its slash."""
    match = re.search(r"^[^/(\[]*(?:\([^()]*\))?\s*/(.+)$|\[([^\[\]]+)\]$|\(((?:[^()]|\([^()]*\))+)\)$", text[:200])
    return unbracketed(match[1] or match[2] or match[3]) if match else ""


def _quantity_header(text: str, factor: float) -> Header | None:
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
    return unbracketed(re.sub(r"^in[ _]", "", rest.strip(" _/,:"), flags=re.I))


def parse_fraction(text: str) -> FractionHeader:
    """Read a header as a component's fraction; the caller decides whether that component exists.

    >>> parse_fraction("CO2 (wt%)")
    FractionHeader(component='CO2', basis='mass', percent=True, certain=True, per_thousand=False)
    """
    text = normalised(text[:200])
    percent = bool(re.search(r"%|percent|pct", text, re.I))
    basis = "mass" if re.search(_MASS, text, re.I) else "mole" if re.search(_MOLE, text, re.I) else None
    certain = basis is not None
    per_thousand = bool(re.search(r"\bg ?/ ?kg", text, re.I))
    text = re.sub(rf"{_MASS}|{_MOLE}|%|percent|\bof\b|\(-\)|\[-\]", " ", text, flags=re.I).strip()
    if symbol := re.match(r"([xyzw])(?:[\s_(\[]|(?=\d)|$)", text, re.I):
        basis = basis or ("mass" if symbol[1] in "wW" else "mole")
        certain = certain or symbol[1] in "xXwW"
        text = text[symbol.end() :]
    return FractionHeader(re.sub(r"[()\[\]]", " ", text).strip(" _/,:"), basis, percent, certain, per_thousand)
