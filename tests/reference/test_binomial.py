import math

import pytest
from numpy.testing import assert_allclose

from fempricing.contracts import American, Bermudan, European, KnockOut, Option, Put
from fempricing.models import CEV, BlackScholes, Dividend
from fempricing.reference import binomial_price, price

PUT = Option(Put(100), 1, American())


def test_two_steps_by_hand():
    # u = 2 and growth 1.25 a step give p = 1/2. From S = 2 the put pays 3 at once, or 2 if held.
    model = BlackScholes(math.log(2), math.log(1.25))
    assert_allclose(binomial_price(model, Option(Put(5), 2, American()), 4, 2), 1.36)
    assert_allclose(binomial_price(model, Option(Put(5), 2), 4, 2), 0.96)


@pytest.mark.parametrize("exercise", [European(), American(), Bermudan([0.25, 0.5]), Bermudan([0])])
def test_it_converges_to_the_quadratures(exercise):
    model, put, spots = BlackScholes(0.2, 0.1, 0.02), Option(Put(100), 1, exercise), [0, 80, 105]
    assert_allclose(binomial_price(model, put, spots, 2000), price(model, put, spots), atol=1.5e-3)


def test_any_payoff():
    found = binomial_price(BlackScholes(0.2, 0.05), Option(lambda x: x[0] ** 2, 1), 3)
    assert_allclose(found, 9 * math.exp(0.05 + 0.04), rtol=2e-5)


def test_a_date_just_after_today_is_not_today():
    found = binomial_price(BlackScholes(0.2, 0.1), Option(Put(100), 1, Bermudan([0.01])), 0, 10)
    assert_allclose(found, 100 * math.exp(-0.01))


def test_no_time():
    assert binomial_price(BlackScholes(0.2), Option(Put(100), 0), 90) == 10


@pytest.mark.parametrize(
    ("model", "contract", "steps", "message"),
    [
        (BlackScholes(0.01, 0.125), PUT, 10, r"outside \[0, 1\]; it needs at least 157 steps"),
        (BlackScholes(0), PUT, 10, "positive vol"),
        (BlackScholes(50), PUT, 1000, "overflows"),
        (BlackScholes(0.2), PUT, 0, "steps must"),
        (BlackScholes(lambda t: 0.2), PUT, 10, "constant parameters"),
        (CEV(2, 0.5), PUT, 10, "needs BlackScholes"),
        (BlackScholes(0.2, dividends=[Dividend(0.5, 1)]), PUT, 10, "no dated dividends"),
        (BlackScholes(0.2), Option(Put(100), 1, barrier=KnockOut(90)), 10, "no barrier"),
    ],
)
def test_the_rest_is_refused_with_the_reason(model, contract, steps, message):
    with pytest.raises(ValueError, match=message):
        binomial_price(model, contract, 100, steps)
