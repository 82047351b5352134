import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import fempricing as fp
from fempricing.reference import price, schobel_zhu

CALL = fp.Option(fp.Call(110), 2)


@pytest.mark.parametrize(("maturity", "expected"), [(1, 13.21492), (10, 62.76312)])
def test_schobel_zhu_as_quoted_from_li_and_wu(maturity, expected):
    # Li and Wu (2019), Table 2.
    model = fp.SchobelZhu(4, 0.2, 0.1, -0.7, 0.09531)
    assert_allclose(
        price(model, fp.Option(fp.Call(100), maturity), (100, 0.2)), expected, atol=1e-5
    )


@pytest.mark.parametrize("rho", [-1, -0.5, 0.9])
@pytest.mark.parametrize(("kappa", "xi", "maturity"), [(0, 0.5, 3), (2, 0.8, 10), (0.1, 1e-5, 0.1)])
def test_its_transform_solves_the_riccati_equations(kappa, xi, maturity, rho):
    z = np.array([0.1, 1 + 0.3j, 4 - 1j, 20 + 5j])
    q, b, pull = z * z + 0.25, kappa - rho * xi * (0.5 + 1j * z), 0.3 * kappa

    def slope(_, state):
        _, linear, square = state.reshape(3, -1)
        return np.concatenate(
            [
                pull * linear + xi**2 * (linear**2 / 2 + square),
                2 * pull * square + (2 * xi**2 * square - b) * linear,
                2 * xi**2 * square**2 - 2 * b * square - q / 2,
            ]
        )

    end = solve_ivp(slope, (0, maturity), np.zeros(12, complex), "DOP853", rtol=1e-12, atol=1e-14)
    ours = schobel_zhu.log_transform(fp.SchobelZhu(kappa, 0.3, xi, rho), maturity, -0.2, z)
    assert_allclose(ours, [1, -0.2, 0.04] @ end.y[:, -1].reshape(3, -1), rtol=1e-9)


def test_sabr_as_quoted_from_benchop():
    # BENCHOP-SLV (von Sydow et al. 2018), set I.
    strikes = [0.43406172269729243, 0.5, 0.5759549550844545]
    values = [price(fp.SABR(0.5, 0.4, 0), fp.Option(fp.Call(k), 2), (0.5, 0.5))[0] for k in strikes]
    assert_allclose(values, [0.221383196830866, 0.193836689413803, 0.166240814653231], atol=1e-14)


@pytest.mark.parametrize("beta", [0, 0.3, 0.9, 1])
@pytest.mark.parametrize("nu", [0, 1e-5])
def test_sabr_tends_to_cev(beta, nu):
    alpha = 0.6 * 100 ** (1 - beta)
    expected = price(fp.CEV(alpha, beta, 0.03, 0.03), CALL, [0, 100, 110])
    at = [(forward, alpha) for forward in (0, 100, 110)]
    assert_allclose(price(fp.SABR(beta, nu, 0, 0.03), CALL, at), expected, atol=1e-8)


def test_lognormal_sabr_is_a_limit_and_a_hull_white_volatility():
    expected = price(fp.SABR(1 - 1e-9, 0.4, 0), CALL, (100, 0.3))
    assert_allclose(price(fp.SABR(1, 0.4, 0), CALL, (100, 0.3)), expected, rtol=1e-7)
    assert_allclose(price(fp.HullWhiteVol(0.16, 0.8, 0), CALL, (100, 0.09)), expected, rtol=1e-7)


def test_heston_hull_white_as_quoted_from_benchop():
    model = fp.HestonHullWhite(0.5, 0.04, 1, -0.9, 0.08, 0.1, 0.09, 0, 0)
    values = price(model, fp.Option(fp.Call(100), 10), [(s, 0.04, 0.1) for s in (75, 100, 125)])
    assert_allclose(values, [35.43789687628535, 54.7280653082295, 75.39759683499362], atol=1e-11)


@pytest.mark.parametrize("kind", [fp.KnockOut, fp.KnockIn])
@pytest.mark.parametrize("levels", [(85, None), (105, None), (None, 95), (None, 120)])
@pytest.mark.parametrize("payoff", [fp.Call(100), fp.Put(100)])
def test_images_at_a_constant_variance_are_those_of_black_scholes(payoff, levels, kind):
    option, spots = fp.Option(payoff, 1, barrier=kind(*levels)), [80, 90, 110, 130]
    values = price(fp.Heston(0, 0, 0, 0, 0.03, 0.03), option, [(s, 0.04) for s in spots])
    assert_allclose(values, price(fp.BlackScholes(0.2, 0.03, 0.03), option, spots), atol=1e-11)
