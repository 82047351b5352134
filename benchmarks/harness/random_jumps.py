"""The audit's random jumps. `families` puts them on its models."""

import math
from typing import TYPE_CHECKING

import fempricing as fp

if TYPE_CHECKING:
    from harness.families import Draw


def merton(draw: "Draw") -> fp.Merton:
    """Sometimes of one size, or of nearly one."""
    intensity, size = _intensity_and_size(draw)
    spread = draw.log_uniform(0.4, 1)
    if not draw.mild and draw.chance(0.2):
        spread = draw.pick([0, draw.log_uniform(0.01, 0.4)])
    return fp.Merton(intensity, size * draw.rng.uniform(-1.5, 0.7), size * spread)


def kou(draw: "Draw") -> fp.Kou:
    """Sometimes in one direction only."""
    intensity, size = _intensity_and_size(draw)
    p_up = draw.pick([0, 1]) if not draw.mild and draw.chance(0.15) else draw.rng.uniform(0.1, 0.7)
    up, down = (draw.log_uniform(0.7, 2) / size for _ in range(2))
    return fp.Kou(intensity, p_up, 1 + up, down)


def variance_gamma(draw: "Draw") -> fp.VarianceGamma:
    sigma = draw.log_uniform(0.1, 0.4) if draw.mild else draw.log_uniform(0.03, 0.8)
    nu = draw.log_uniform(0.05, 0.4) if draw.mild else draw.log_uniform(0.005, 1)
    return fp.VarianceGamma(sigma, nu, min(sigma, 0.5) * draw.rng.uniform(-1.5, 0.5))


def cgmy(draw: "Draw") -> fp.CGMY:
    """C is set by the variance a year, C Γ(2 − Y) (G^(Y − 2) + M^(Y − 2))."""
    y = draw.rng.uniform(0.2, 1.6) if draw.mild else draw.rng.uniform(-1, 1.98)
    y = draw.pick([0, 1]) if draw.chance(0.15) else y
    down, up = (draw.log_uniform(*((3, 15) if draw.mild else (1, 60))) for _ in range(2))
    vol = draw.log_uniform(0.1, 0.5) if draw.mild else draw.log_uniform(0.03, 1)
    unit = math.gamma(2 - y) * (down ** (y - 2) + (1 + up) ** (y - 2))
    return fp.CGMY(vol**2 / unit, down, 1 + up, y)


def vol(jumps: fp.Merton | fp.Kou | fp.VarianceGamma | fp.CGMY) -> float:
    """The deviation that the jumps give the logarithm in a year."""
    if isinstance(jumps, fp.Merton):
        return math.sqrt(jumps.intensity) * math.hypot(jumps.mean, jumps.std)
    if isinstance(jumps, fp.Kou):
        square = jumps.p_up / jumps.eta_up**2 + (1 - jumps.p_up) / jumps.eta_down**2
        return math.sqrt(2 * jumps.intensity * square)
    if isinstance(jumps, fp.VarianceGamma):
        return math.sqrt(jumps.sigma**2 + jumps.nu * jumps.theta**2)
    power = jumps.Y - 2
    return math.sqrt(jumps.C * math.gamma(-power) * (jumps.G**power + jumps.M**power))


def _intensity_and_size(draw: "Draw") -> tuple[float, float]:
    """From rare crashes to hundreds of jumps a year, which are then small."""
    intensity = draw.log_uniform(0.1, 3) if draw.mild else draw.log_uniform(0.02, 300)
    size = draw.log_uniform(0.05, 0.3) if draw.mild else draw.log_uniform(0.01, 0.7)
    return intensity, min(size, 1 / math.sqrt(intensity))
