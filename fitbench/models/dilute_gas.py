"""Viscosity in the limit of zero density. Results are in µPa s, with a column a component."""

import numpy as np
from scipy.constants import Avogadro, Boltzmann

from fitbench.core.arrays import Array, Value
from fitbench.data.points import Points


def neufeld_collision_integral(t: Value) -> Value:
    """Ω(2,2) of the Lennard-Jones fluid at t = kT/ε from 0.3 to 100 (Neufeld, Janzen and Aziz 1972).

    >>> round(float(neufeld_collision_integral(1.0)), 6)
    1.593145
    """
    smooth = 1.16145 * t**-0.14874 + 0.52487 * np.exp(-0.77320 * t) + 2.16178 * np.exp(-2.43787 * t)
    return smooth - 6.435e-4 * t**0.14874 * np.sin(18.0323 * t**-0.76830 - 7.27371)


def chapman_enskog(T: Value, molar_mass: Value, sigma_nm: Value, collision_integral: Value) -> Value:
    momentum = np.sqrt(molar_mass * 1e-3 / Avogadro * Boltzmann * T / np.pi)
    return 5 / 16 * 1e24 * momentum / (sigma_nm**2 * collision_integral)


def chung_gas(T: Value, molar_mass: Value, Tc: Value, vc: Value, omega: Value) -> Value:
    """Chung, Ajlan, Lee and Starling 1988, without the polar terms; from K, g/mol and cm³/mol.

    >>> round(float(chung_gas(300, 16.043, 190.564, 98.6, 0.0115)), 4)
    11.2016
    """
    collision = neufeld_collision_integral(1.2593 * T / Tc)
    return 4.0785 * (1 - 0.2756 * omega) * np.sqrt(molar_mass * T) / vc ** (2 / 3) / collision


def chung(points: Points) -> Array:
    return chung_gas(points.T[:, None], *map(points.constant, ("molar_mass", "Tc_K", "vc_cm3_per_mol", "omega")))


def chung_mixture(points: Points) -> Array:
    """The mole-fraction mean of the logarithms."""
    return np.exp((points.x * np.log(chung(points))).sum(axis=1))


def wilke(x: Array, viscosities: Array, molar_mass: Array) -> Array:
    """Wilke's rule for a gas mixture."""
    total = np.zeros(len(x))
    for i, mass in enumerate(molar_mass):
        own = viscosities[:, [i]]
        phi = (1 + np.sqrt(own / viscosities) * (molar_mass / mass) ** 0.25) ** 2 / np.sqrt(8 * (1 + mass / molar_mass))
        total += x[:, i] * own[:, 0] / (x * phi).sum(axis=1)
    return total
