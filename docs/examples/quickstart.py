"""Reports on a table of dates, and tests some published failure data."""

import numpy as np

import exponentiality as ex

rng = np.random.default_rng(2)
part = np.repeat(["fan", "pump", "valve"], [900, 1200, 400])
sold = np.datetime64("2022-01-01") + rng.integers(0, 1000, 2500)
life = np.where(part == "fan", 1100 * rng.weibull(1.6, 2500), rng.exponential(3000, 2500))
lives = ex.LifeData.from_dates(sold, sold + life.astype(int), "2024-12-31", unit="year")
print("Simulated warranty records, in which the fans wear out:")
print(ex.summary(lives, by=part), end="\n\n")

data = ex.datasets.load("locomotive")
result = ex.hazard_test(data.time, event=data.event)
print(f"{result.nobs} locomotive controls, {result.n_events} failed: {data.source}")
print(f"  pvalue={result.pvalue:.3g}, departure={result.departure}")
print("  These wear out: an exponential model does not fit.\n")

data = ex.datasets.load("veterans")
result = ex.hazard_test(data.time, event=data.event)
print(f"{result.nobs} patients, {result.n_events} died: {data.source}")
print(f"  pvalue={result.pvalue:.3g}, resolution={result.resolution:g}")
print("  The test found that the times are whole days, and allowed for that.\n")

data = ex.datasets.load("air_conditioning")
print(f"{data.time.size} times between air-conditioning failures: {data.source}")
print(" ", ex.ndse_test(data.time, alternative="ifr"))
print("  A test of wear-out alone finds no evidence of it, at the 5% level.\n")

print(f"{'Data set':<20}{'Units':>6}{'Failures':>10}{'p-value':>12}  Likeliest departure")
streams_and_fleets = {"air_conditioning_fleet", "coal_mining", "discoveries", "valve_seats"}
for name in ex.datasets.names():
    if name in streams_and_fleets:
        continue
    result = ex.hazard_test(ex.datasets.load(name).life_data)
    pvalue = ("<" if result.pvalue_is_bound else "") + f"{result.pvalue:.2g}"
    departure = result.departure if result.pvalue <= 0.05 else f"({result.departure})"
    print(f"{name:<20}{result.nobs:>6}{result.n_events:>10}{pvalue:>12}  {departure}")
print("A departure in brackets is not significant at the 5% level.")
