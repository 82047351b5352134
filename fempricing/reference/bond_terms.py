"""A convertible bond's dates, and the prices at which it can be called and put."""

import bisect
import math
from collections.abc import Sequence

from fempricing.contracts import ConvertibleBond, Redemption
from fempricing.contracts.option import DATE_ROUNDING


class BondTerms:
    def __init__(self, bond: ConvertibleBond) -> None:
        self.bond, self._slack = bond, DATE_ROUNDING * bond.maturity
        self._coupon_times = [coupon.time for coupon in bond.coupons]
        windows = [time for right in (*bond.calls, *bond.puts) for time in right.window]
        self.dates = [0.0]
        for time in sorted([*self._coupon_times, *windows]):
            if self.dates[-1] + self._slack < time < bond.maturity - self._slack:
                self.dates.append(time)
        self.dates.append(bond.maturity)

    def coupon(self, time: float) -> float:
        return sum(c.amount for c in self.bond.coupons if abs(c.time - time) <= self._slack)

    def prices(self, time: float, open_at: float | None = None) -> tuple[float, float]:
        """The put and call prices with accrued interest, −∞ and ∞ where there is no such right.

        On a date its coupon has been paid. With `open_at`, the rights and the running coupon are
        those of that time: this gives the limit at either end of the period around it.
        """
        seen, slack = (time, self._slack) if open_at is None else (open_at, 0.0)
        accrued = 0.0
        if (k := bisect.bisect(self._coupon_times, seen + slack)) < len(self._coupon_times):
            start = self._coupon_times[k - 1] if k else self.bond.accrual_start
            coupon = self.bond.coupons[k]
            accrued = coupon.amount * (time - start) / (coupon.time - start)

        def offered(rights: Sequence[Redemption]) -> list[float]:
            return [
                right.price + accrued * right.clean
                for right in rights
                if right.start - slack <= seen <= right.window[1] + slack
            ]

        puts, calls = offered(self.bond.puts), offered(self.bond.calls)
        return max(puts, default=-math.inf), min(calls, default=math.inf)
