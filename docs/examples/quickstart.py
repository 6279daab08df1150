"""Tests some published failure data for exponentiality."""

import exponentiality as ex

data = ex.datasets.load("air_conditioning")
print(f"{data.time.size} times between air-conditioning failures: {data.source}")
print(" ", ex.ndse_test(data.time, alternative="ifr"))
print("  At the 5% level, no evidence that the failure rate rises.\n")

data = ex.datasets.load("locomotive")
result = ex.ndse_test(data.time, event=data.event, alternative="ifr")
print(f"{result.nobs} locomotive controls, {result.n_events} failed: {data.source}")
print(f"  statistic={result.statistic:.6g}, pvalue={result.pvalue:.6g}")
print("  These wear out: an exponential model does not fit.\n")

data = ex.datasets.load("veterans")
result = ex.omnibus_test(data.time, event=data.event)
print(f"{result.nobs} patients, {result.n_events} died: {data.source}")
print(f"  pvalue={result.pvalue:.3g}, resolution={result.resolution:g}")
print("  The test found that the times are whole days, and allowed for that.\n")

print(f"{'Data set':<20}{'Units':>6}{'Failures':>10}{'Omnibus p':>12}  Strongest component")
for name in ex.datasets.names():
    result = ex.omnibus_test(ex.datasets.load(name).life_data)
    pvalue = ("<" if result.pvalue_is_bound else "") + f"{result.pvalue:.2g}"
    strongest = min(result.components, key=result.components.get)
    print(f"{name:<20}{result.nobs:>6}{result.n_events:>10}{pvalue:>12}  {strongest}")
