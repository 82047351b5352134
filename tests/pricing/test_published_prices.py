"""Published prices. `uncertainty` is that of the printed digits, or of the authors' method."""

import pytest

import fempricing as fp

CALL = fp.Option(fp.Call(100), 1)
SPOTS = [90, 100, 110]

# BENCHOP: von Sydow et al. (2015), "BENCHOP – The BENCHmarking project in option pricing".


def test_benchop_1_call(check_price):
    expected = [2.758443856146076, 7.485087593912603, 14.70201966972077]
    check_price(fp.BlackScholes(0.15, 0.03), CALL, SPOTS, 1e-6, expected, 1e-11)


def test_benchop_1_up_and_out_call(check_price):
    option = fp.Option(fp.Call(100), 1, barrier=fp.KnockOut(upper=125))
    expected = [1.822512255945242, 3.294086516281595, 3.221591131246868]
    check_price(fp.BlackScholes(0.15, 0.03), option, SPOTS, 1e-6, expected, 1e-11)


@pytest.mark.parametrize("barrier", [None, fp.KnockOut(upper=125)], ids=["plain", "up and out"])
def test_benchop_1_at_low_volatility(check_price, barrier):
    option = fp.Option(fp.Call(100), 0.25, barrier=barrier)
    expected = [0.033913177006141, 0.512978189232598, 1.469203342553328]
    check_price(fp.BlackScholes(0.01, 0.1), option, [97, 98, 99], 1e-6, expected, 1e-11)


def test_benchop_3_local_volatility(check_price):
    def smile(s, t):
        return 0.15 + 0.15 * (0.5 + 2 * t) * (s / 100 - 1.2) ** 2 / ((s / 100) ** 2 + 1.44)

    check_price(fp.LocalVol(smile, 0.03), CALL, SPOTS, 1e-6, [2.95517, 7.64217, 14.78425], 1e-4)


def test_benchop_4_heston(check_price):
    model, at = fp.Heston(2, 0.0225, 0.25, -0.5, 0.03), [(spot, 0.0225) for spot in SPOTS]
    expected = [2.302535842814927, 7.379832496149447, 14.974005277144057]
    check_price(model, CALL, at, 1e-5, expected, 1e-10)


def test_benchop_6_spread(check_price):
    option = fp.Option(fp.Call(0, fp.Basket([1, -1])), 1)
    at = [(100, 90), (100, 100), (100, 110)]
    expected = [12.021727425647768, 5.978528810578943, 2.500244806693065]
    check_price(fp.MultiAsset([0.15, 0.15], 0.5, 0.03), option, at, 1e-5, expected, 1e-11)


def test_fang_and_oosterlee_heston(check_price):
    # Fang & Oosterlee (2008), tables 4 and 5.
    model = fp.Heston(1.5768, 0.0398, 0.5751, -0.5711)
    check_price(model, CALL, (100, 0.0175), 1e-5, 5.78515545, 2e-8)


@pytest.mark.parametrize(("strike", "price"), [(80, 26.774758743998856), (120, 9.024913483457835)])
def test_alan_lewis_reference_prices(check_price, strike, price):
    model = fp.Heston(4, 0.25, 1, -0.5, 0.01, 0.02)
    check_price(model, fp.Option(fp.Call(strike), 1), (100, 0.04), 1e-5, price)


@pytest.mark.parametrize(
    ("vol", "lower", "upper", "price"), [(0.15, 50, 150, 4.3515), (0.25, 80, 120, 2.6387)]
)
def test_haug_double_knock_outs(check_price, vol, lower, upper, price):
    # Haug, The Complete Guide to Option Pricing Formulas, 2nd edition, p. 156 and following.
    option = fp.Option(fp.Call(100), 0.25, barrier=fp.KnockOut(lower, upper))
    check_price(fp.BlackScholes(vol, 0.1), option, 100, 1e-6, price, 1e-4)


def american(payoff, maturity):
    return fp.Option(payoff, maturity, fp.American())


def test_benchop_1_american_put(check_price):
    # From QuantLib's QdFpAmericanEngine: the published 4.820608 at S = 100 is 3.6e-5 too low.
    expected = [10.726541634178943, 4.82064378677736, 1.8282251043603508]
    check_price(fp.BlackScholes(0.15, 0.03), american(fp.Put(100), 1), SPOTS, 1e-6, expected, 5e-7)


def test_benchop_1_american_put_at_low_volatility(check_price):
    model = fp.BlackScholes(0.01, 0.1)
    check_price(model, american(fp.Put(100), 0.25), [97, 98, 99], 1e-5, [3, 2, 1], 1e-10)


@pytest.mark.parametrize(
    ("exercise", "expected"),
    [
        (fp.European(), [0.623811094545539, 3.422712192881193, 9.607009109943803]),
        (fp.American(), [0.837358764004664, 4.484034330080377, 11.87721658699003]),
    ],
)
def test_benchop_2_dividend(check_price, exercise, expected):
    model = fp.BlackScholes(0.15, 0.03, dividends=[fp.Dividend(0.4, fraction=0.03)])
    check_price(model, fp.Option(fp.Call(100), 0.5, exercise), SPOTS, 1e-5, expected, 1e-8)


def test_fang_and_oosterlee_bermudan_put(check_price):
    # Fang & Oosterlee (2009), test 1.
    option = fp.Option(fp.Put(110), 1, fp.Bermudan([k / 10 for k in range(1, 11)]))
    check_price(fp.BlackScholes(0.2, 0.1), option, 100, 1e-5, 10.479520123, 1e-8)


@pytest.mark.parametrize(
    ("rtol", "method"),
    [(1e-3, "splitting"), (1e-3, None), pytest.param(1e-4, None, marks=pytest.mark.slow)],
)
def test_fang_and_oosterlee_american_heston(check_price, rtol, method):
    # Fang & Oosterlee (2011), table 4.
    model, at = fp.Heston(5, 0.16, 0.9, 0.1, 0.1), [(spot, 0.0625) for spot in range(8, 13)]
    expected = [2.0, 1.107621, 0.52003, 0.213677, 0.082044]
    check_price(model, american(fp.Put(10), 0.25), at, rtol, expected, 2e-5, obstacle_method=method)


def test_andersen_and_broadie_bermudan_max_call(check_price):
    # Andersen & Broadie (2004), table 2.
    model = fp.MultiAsset([0.2, 0.2], 0, 0.05, [0.1, 0.1])
    option = fp.Option(fp.Call(100, fp.BestOf()), 3, fp.Bermudan([k / 3 for k in range(1, 10)]))
    check_price(model, option, [(s, s) for s in SPOTS], 1e-3, [8.075, 13.902, 21.345], 3e-3)
