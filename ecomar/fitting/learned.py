"""The numbers of the prior for assessed fish stocks. validation/learn_prior.py writes this file."""

LEARNED = {
    "momentum_mean": 0.334,
    "momentum_sd": 0.252,
    "self_mean": 0.793,
    "self_sd": 0.142,
}
