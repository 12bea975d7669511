"""The numbers of the prior for assessed fish stocks. validation/learn_prior.py writes this file."""

LEARNED = {
    "momentum_mean": 0.494,
    "momentum_sd": 0.369,
    "self_mean": 0.802,
    "self_sd": 0.187,
}
