"""Finite elements beside Monte Carlo, which runs on a GPU if one works, and the references."""

import sys

import fempricing as fp

black = fp.BlackScholes(0.2, rate=0.03)
heston = fp.Heston(kappa=1.5, theta=0.04, xi=0.3, rho=-0.7, rate=0.03)
pair = fp.MultiAsset([0.2, 0.3], corr=0.5, rate=0.03)
problems = {
    "Knock-out call": (black, fp.Option(fp.Call(100), 1.0, barrier=fp.KnockOut(lower=85)), 100),
    "Heston call": (heston, fp.Option(fp.Call(100), 1.0), (100, 0.04)),
    "Basket put": (pair, fp.Option(fp.Put(100, on=fp.Basket([0.5, 0.5])), 1.0), (100, 100)),
}
paths = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000

reports = []
for name, (model, contract, at) in problems.items():
    report = fp.cross_validate(model, contract, at, rtol=1e-3, monte_carlo={"paths": paths})
    simulated = report.monte_carlo
    print(f"{name}: {simulated.paths:,} paths on {simulated.device} in {simulated.seconds:.2f} s")
    print(report, end="\n\n")
    reports.append(report)

sys.exit(0 if all(report.agrees for report in reports) else 1)
