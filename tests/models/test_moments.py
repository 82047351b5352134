import pytest
from scipy.integrate import solve_ivp

from fempricing.models import SABR, Heston, HullWhiteVol, SchobelZhu, SteinStein


@pytest.mark.parametrize(("kappa", "rho", "power"), [(1, 0, 3), (0.1, 0.95, 2), (1, -0.7, -2)])
def test_hestons_moment_ends_when_its_riccati_equation_does(kappa, rho, power):
    def slope(_, b):
        return b**2 / 2 + (rho * power - kappa) * b + power * (power - 1) / 2

    def huge(_, b):
        return b[0] - 1e7

    huge.terminal = True
    end = solve_ivp(slope, (0, 100), [0.0], events=huge, rtol=1e-9).t_events[0][0]
    has_moment = Heston(kappa, 0.04, 1, rho).sde().has_moment
    assert has_moment(power, 0.999 * end)
    assert not has_moment(power, 1.001 * end)


@pytest.mark.parametrize(
    ("model", "power", "finite"),
    [
        (Heston(1, 0.04, 1, 0.9), 1, True),
        (Heston(1, 0.04, 1, -0.9), 2, True),
        (SchobelZhu(1, 0.2, 0.5, -0.9), 2, True),
        (SteinStein(1, 0.2, 0.5, -0.9), 2, False),  # the correlation with |y| is 0.9 where y < 0
        (HullWhiteVol(0, 1, -0.70), 2, False),  # the threshold is −√½
        (HullWhiteVol(0, 1, -0.71), 2, True),
        (HullWhiteVol(0, 0, 0.5), 2, True),
        (SABR(0.5, 1, 0.5), 4, True),
        (SABR(0.5, 1, 0.5), -1, False),
    ],
)
def test_moments_at_a_long_maturity(model, power, finite):
    assert model.sde().has_moment(power, 50) == finite
