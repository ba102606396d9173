"""What to call a dimension, and which unit to show it in."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache

from .catalogue import UnitError, parse_unit, unit_words
from .definitions import CURRENCIES, FORCE, MOMENT
from .dimension import NO_UNIT, PURE, Dimension, Unit, base_dimension

_KINDS = {
    "m": "a length",
    "m^2": "an area",
    "m^3": "a volume",
    "kg": "a mass",
    "kg/m^3": "a density",
    "year": "a time",
    "1/year": "a rate",
    "m/s": "a speed",
    "m/s^2": "an acceleration",
    "m^2/s": "a diffusivity",
    "kN": "a force",
    "kNm": "a moment",
    "kN/m": "a force per length",
    "MPa": "a stress",
    "kN/m^3": "a unit weight",
    "K": "a temperature",
    "A": "a current",
    "uA/cm^2": "a current density",
    "mV": "a voltage",
    "ohm": "an electrical resistance",
    "ohm*m": "a resistivity",
    "W": "a power",
    "mol": "an amount of substance",
}
_ENERGIES = {"J", "kJ", "MJ", "GJ", "kWh"}


@cache
def _kinds() -> dict[Dimension, str]:
    return {parse_unit(text).dimension: text for text in _KINDS}


def describe(dimension: Dimension) -> str:
    if dimension == PURE:
        return "a pure number"
    if dimension in _kinds():
        return _KINDS[_kinds()[dimension]]
    base = dimension.powers[0][0]
    if base in CURRENCIES and dimension == base_dimension(base):
        return f"money in {base}"
    return f"a quantity in {_composed(dimension)}"


def default_unit(dimension: Dimension, written: Sequence[Unit] = ()) -> Unit:
    """The first of the `written` units that fits, or else the one that an engineer would pick."""
    if dimension == PURE:
        return NO_UNIT
    for unit in written:
        if unit.dimension == dimension and not unit.offset and not _is_energy(unit):
            return unit
    try:
        return parse_unit(_kinds().get(dimension) or _composed(dimension))
    except UnitError:  # Powers so high that only the base units keep the factor in range.
        return Unit(_spelt(dimension.powers), 1.0, dimension)


def si_unit(dimension: Dimension) -> str:
    """The unit of the numbers in the graph. It is empty for a pure number."""
    named = (text for text in ("N", "N*m", "N/m", "Pa", "N/m^3", "N*m^2") if parse_unit(text).dimension == dimension)
    return next(named, _spelt(dimension.powers)) if dimension != PURE else ""


def _is_energy(unit: Unit) -> bool:
    return unit.dimension == MOMENT and not _ENERGIES.isdisjoint(unit_words(unit.text))


def _composed(dimension: Dimension) -> str:
    return _spelt(_factors(dimension))


def _factors(dimension: Dimension) -> list[tuple[str, Fraction]]:
    """Kilonewtons where mass comes with the square of time, and years for the time that is left."""
    powers = dict(dimension.powers)
    mass, time = powers.get("kg", Fraction(0)), powers.get("s", Fraction(0))
    forces = mass if abs(time + 2 * mass) <= 1 and abs(time) > abs(time + 2 * mass) else Fraction(0)
    rest = dict((dimension / FORCE**forces).powers)
    names = {"s": "year" if abs(rest.get("s", Fraction(0))) <= 1 else "s"}
    order = [*CURRENCIES, "kg", "A", "mol", "m", "K", "s"]
    factors = [(names.get(base, base), rest[base]) for base in order if base in rest]
    return [("kN", forces), *factors] if forces else factors


def _spelt(factors: Iterable[tuple[str, Fraction]]) -> str:
    above: list[str] = []
    below: list[str] = []
    for name, power in factors:
        (above if power > 0 else below).append(name + _exponent(abs(power)))
    return "/".join(["*".join(above) or "1", *below])


def _exponent(power: Fraction) -> str:
    if power == 1:
        return ""
    if power.denominator == 1:
        return f"^{power}"
    return f"^{float(power)}" if 100 % power.denominator == 0 else f"^({power})"
