"""The numbers of predation's footprint. validation/learn_predation.py writes this file."""

PREDATION = {
    "predation_effect": 0.949,
    "predation_effect_spread": 0.204,
    "predation_fading": 0.811,
    "predation_fading_by_change": -0.746,
    "predation_fading_by_eaten": -1.004,
    "predation_fading_spread": 0.560,
    "predation_total": 1.797,
    "predation_total_spread": 0.329,
}
