"""Whether a power S^m of a price with stochastic volatility has a finite mean."""

import math


def square_root_moment(kappa: float, xi: float, rho: float, power: float, maturity: float) -> bool:
    """For Heston's variance, E S^m = exp(A + B v), and it is finite while B is.

    B' = ½ xi² B² + b B + ½ m (m − 1), with b = rho xi m − kappa and B(0) = 0. The time to infinity
    is the integral of dB over the right side.
    """
    b, product = rho * xi * power - kappa, xi**2 * power * (power - 1)
    if product <= 0 or (b < 0 and b * b >= product):
        return True
    root = math.sqrt(abs(b * b - product))
    if b * b < product:
        return maturity < 2 * math.atan2(root, b) / root
    return maturity < (2 * math.atanh(root / b) / root if root else 2 / b)


def sabr_moment(beta: float, random: bool, rho: float, power: float, maturity: float) -> bool:
    """For the noise α S^beta dW with a lognormal α, if that is `random`. Any maturity will do.

    Below beta = 1, S can be zero, and its upper tail is no fatter than a power of α. At beta = 1,
    E S^m ~ exp(c α / nu) for large α needs a positive root of c² + 2 rho m c + m (m − 1) = 0.
    """
    if beta < 1:
        return power >= 0 or not random
    if not random or 0 <= power <= 1:
        return True
    return rho * power < 0 and (rho * power) ** 2 >= power * (power - 1)
