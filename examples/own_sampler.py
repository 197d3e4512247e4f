"""fracfit's likelihood in a sampler of your own: emcee, with all the walkers solved in one compiled call."""

import emcee
import numpy as np

import fracfit

study = fracfit.load_study("town.toml")
objective = fracfit.Objective(study)
best = fracfit.fit(study, sample=False).estimates

rng = np.random.default_rng(1)
start = np.array([best[name] for name in objective.names]) * rng.normal(1, 0.001, (32, len(best)))
sampler = emcee.EnsembleSampler(*start.shape, objective.log_posterior, moves=emcee.moves.DEMove(), vectorize=True)
sampler.run_mcmc(start, 1000)

alpha = sampler.get_chain(discard=500, flat=True)[:, objective.names.index("alpha")]
print("alpha, 95% interval:", np.quantile(alpha, [0.025, 0.975]).round(3))
