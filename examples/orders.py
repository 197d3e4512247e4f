"""The lockdown model at several orders, and how long its published power series lasts at each."""

import fracfit

study = fracfit.load_study("lockdown", {"preset": "endemic"})
for alpha in (1.0, 0.9, 0.75, 0.5):
    infected = fracfit.simulate(study, 100, values={"alpha": alpha})["I"].iloc[-1]
    series = fracfit.series(study, terms=25, values={"alpha": alpha})
    print(f"alpha {alpha}: I(100) = {infected:,.0f}; 25 terms hold for {series.valid_until:.1f} days")
