"""The model and the fit that users hold: fitting, diagnosing, refitting, saving and loading.

`MAR` and `Fit` are public. Behind each is a frozen form for the package's own use, a `Specification`
and a `Fitted`, which `specification` and `unpack` give.
"""
