"""Working one axis at a time gives what the assembled matrices do."""

import warnings

import pytest
from numpy.testing import assert_allclose

import fempricing as fp

BASKET = fp.Basket([0.5, 0.5])


def both(model, option, **choices):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.ConvergenceWarning)
        return [
            fp.price(
                model, option, (90, 110), coordinates="principal", linear_solver=name, **choices
            )
            for name in ("separable", "banded")
        ]


@pytest.mark.parametrize(
    ("payoff", "rate", "choices"),
    [
        (fp.Put, 0.05, {}),
        (fp.Call, 0.05, {}),
        (fp.Call, 3.0, {"frame": "fixed"}),
        (fp.Call, lambda t: 0.1 * t, {"steps": 2}),
    ],
    ids=["diffusion alone", "a numeraire", "inflow", "complex shifts"],
)
def test_it_agrees_with_a_factorisation(payoff, rate, choices):
    model, option = fp.MultiAsset([0.6, 0.5], 0.3, rate), fp.Option(payoff(100, BASKET), 2)
    separable, direct = both(model, option, rtol=1e-8, degree=3, cells=(6, 5), **choices)
    assert separable.settings.linear_solver == "separable"
    assert_allclose(separable.value, direct.value, rtol=1e-8)
    assert_allclose(separable.shares.space, direct.shares.space, rtol=1e-4)
    assert_allclose(separable.theta, direct.theta, rtol=1e-4)


def test_the_indicators_are_the_same():
    model, option = fp.MultiAsset([0.6, 0.5], 0.3), fp.Option(fp.Call(100, BASKET), 1)
    found = both(model, option, degree=3, cells=(9, 8), keep=True)
    separable, direct = (each.history[0].slabs[0].indicators.cells for each in found)
    assert_allclose(separable, direct, atol=0.02 * direct.max())


def test_other_forms_are_refused():
    model, put = fp.MultiAsset([0.3, 0.2], 0.3), fp.Option(fp.Put(100, BASKET), 1)
    with pytest.raises(ValueError, match="'separable' needs a price in principal coordinates"):
        fp.price(model, put, (100, 100), coordinates="log", linear_solver="separable")


@pytest.mark.parametrize("exercise", [fp.European(), fp.American()], ids=["European", "American"])
def test_uncorrelated_assets_are_separable_as_they_stand(exercise):
    barrier = fp.KnockOut(80, rebate=2, on=fp.WorstOf())
    option = fp.Option(fp.Put(100, fp.Basket([1, 0, 0])), 0.5, exercise, barrier)
    model = fp.MultiAsset([0.3, 0.2, 0.25], 0, 0.05)
    choices = {"degree": 2, "cells": 4, "verify": False, "rtol": 1e-7}
    choices |= {"steps": 4} if isinstance(exercise, fp.American) else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.ConvergenceWarning)
        default, direct = (
            fp.price(model, option, (100, 105, 95), linear_solver=name, **choices)
            for name in (None, "superlu")
        )
    assert default.settings.linear_solver == "separable"
    assert_allclose(default.value, direct.value, rtol=1e-7)
