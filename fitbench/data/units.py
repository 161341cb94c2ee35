"""Units as laboratories write them, converted with pint."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from fitbench.core.arrays import Value
from fitbench.core.errors import InputError

QUANTITY_NAMES = {
    "T": "temperature",
    "P": "pressure",
    "rho": "density",
    "eta": "viscosity",
    "nu": "kinematic viscosity",
}
EXAMPLES = {
    "T": "K, degC, degF, degR",
    "P": "MPa, bar, kPa, psia, psig",
    "rho": "mol/L, kg/m3, g/cm3",
    "eta": "uPa s, mPa s, cP, uP",
    "nu": "mm2/s, cSt",
}
_ATMOSPHERE_MPA = 0.101325
_OUR_UNITS = {"T": "K", "P": "MPa", "rho": "mol/L", "mass": "g/L", "eta": "uPa*s", "nu": "mm**2/s"}
_PLAIN = {("T", "k"), ("P", "mpa"), ("rho", "mol / l"), ("eta", "upa s")}

_SCALES = {"k": "K", "kelvin": "K", "c": "degC", "celsius": "degC", "centigrade": "degC"}
_SCALES |= {"f": "degF", "fahrenheit": "degF", "r": "degR", "rankine": "degR"}
# Lower-case spelling to pint's name. The quantity settles what letter case no longer does.
_PINT_NAMES = """Pa hPa kPa GPa uPa bar mbar kbar atm psi kpsi ksi torr mmHg m dm cm mm ft L mL cc s h hr kg g mg ug
    lb lbf kgf N mN uN mol kmol mmol cP mP uP poise centipoise millipoise micropoise pascal kilopascal megapascal
    millipascal micropascal second liter litre"""
_ATOMS = {name.lower(): name for name in _PINT_NAMES.split()}
_ATOMS |= {"p": "poise", "cps": "cP", "st": "stokes", "cst": "centistokes", "centistokes": "centistokes", "sec": "s"}
_ATOMS |= {"lbm": "lb", "lbmol": "(mol*lb/g)", "gal": "gallon", "bars": "bar", "micropa": "uPa", "mupa": "uPa"}
_ATOMS |= {"microp": "uP", "mole": "mol"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
POWER_OF_TEN = re.compile(r"\s*(?:[x×]\s*)?(?:10\s*(?:\^|\*\*|(?=-))\s*\(?([+-]?\d{1,2})\)?|1e([+-]?\d{1,2}))[\s·*×]*")


@dataclass(frozen=True)
class Conversion:
    """ours = factor * theirs + offset. A mass density comes out in g/L and still needs the molar mass."""

    factor: float = 1.0
    offset: float = 0.0
    by_mass: bool = False

    def __call__(self, values: Value) -> Value:
        return self.factor * values + self.offset


def normalised(text: str) -> str:
    """One spelling for look-alike characters, with superscripts written as ^n."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda match: "^" + match[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    return " ".join(re.sub("[−–‐]", "-", text).replace("\u200b", "").split())


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def conversion(quantity: str, unit: str) -> Conversion:
    """How to get from `unit` to ours. `quantity` is T, P, rho, eta or nu.

    >>> round(conversion("eta", "CP")(0.3), 9), round(conversion("P", "barg")(1.0), 9)
    (300.0, 0.201325)
    """
    typed = normalised(unit)
    if (quantity == "P" and re.search(r"\bmPa\b", typed)) or (quantity == "eta" and re.search(r"\bMPa[\W_]*s", typed)):
        meant = "MPa" if quantity == "P" else "mPa s"
        raise InputError(
            f"'{unit}' is not a plausible unit of {QUANTITY_NAMES[quantity]}. Write {meant} if you mean it"
        )
    text = re.sub(r"[_()\[\]{}]", " ", typed.casefold().replace("μ", "u"))
    text = " ".join(re.sub(r"\bper\b|/", " / ", text).split())
    if (quantity, text) in _PLAIN:
        return Conversion()
    found = _temperature(text) if quantity == "T" else _product(quantity, text)
    if found is None and re.fullmatch(r"\w+_\w+", typed):
        # A header such as rho_kg_m3 has no slash; the dimension leaves only one reading.
        found = _product(quantity, text.replace(" ", " / ", 1))
    if found is None:
        raise InputError(f"'{unit}' is not a unit of {QUANTITY_NAMES[quantity]}. Use one such as {EXAMPLES[quantity]}")
    return found


def is_unit(text: str) -> bool:
    for quantity in QUANTITY_NAMES:
        try:
            conversion(quantity, text)
        except InputError:
            continue
        return True
    return False


def _temperature(text: str) -> Conversion | None:
    scale = _SCALES.get(re.sub(r"^(°|o|degrees?|deg\.?)\s*", "", text))
    if scale is None:
        return None
    zero, hundred = (_registry().Quantity(value, scale).to("K").magnitude for value in (0.0, 100.0))
    return Conversion(round((hundred - zero) / 100, 15), zero)


def _product(quantity: str, text: str) -> Conversion | None:
    factor, offset = 1.0, 0.0
    if power := POWER_OF_TEN.match(text):
        factor, text = 10.0 ** int(power[1] or power[2]), text[power.end() :]
    if quantity == "P" and (datum := re.fullmatch(r"(.*(?:pa|bar|psi|atm|cm\^?2)) ?(a|abs|absolute|g|gauge)\.?", text)):
        text, offset = datum[1], _ATMOSPHERE_MPA * datum[2].startswith("g")
    expression = _pint_expression(text, {**_ATOMS, "mpa": "MPa" if quantity == "P" else "mPa"})
    if expression is None:
        return None
    one = _registry().Quantity(1.0, expression)
    for ours in (quantity, "mass") if quantity == "rho" else (quantity,):
        if one.is_compatible_with(_OUR_UNITS[ours]):
            # Rounding removes the last-digit noise of pint's chained factors.
            return Conversion(float(f"{factor * one.to(_OUR_UNITS[ours]).magnitude:.14g}"), offset, ours == "mass")
    return None


def _pint_expression(text: str, atoms: dict[str, str]) -> str | None:
    """Everything after a slash divides, as in kg/m s."""
    text = re.sub(r"pas\b", "pa s", re.sub(r"-(?=[a-z])|[·⋅∙•*.×]", " ", text.replace("**", "^")))
    # A prefix that has come apart from its unit, as in "M Pa".
    text = re.sub(r"^([kmu]) pa\b", r"\1pa", text.strip())
    factors, sign = [], 1
    for token in text.split()[:12]:
        if token == "/":
            sign = -1
        elif (match := re.fullmatch(r"([a-z]+)\^?(-?\d)?", token)) and match[1] in atoms:
            factors.append(f"{atoms[match[1]]}**({sign * int(match[2] or 1)})")
        else:
            return None
    return "*".join(factors) or None
