"""Tests some published failure data for exponentiality."""

import exponentiality as ex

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
