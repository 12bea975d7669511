"""How the models fared on real stocks. validation/real_stocks.py measures these figures."""

from ecobase.spelling import either

SCORE = {"recommended": 0.835, "classic": 1.044, "gls": 1.56}
COVERAGE = {"recommended": 0.91, "classic": 0.62, "gls": 0.30}
UNTESTED_SETTINGS = (
    "This model has no track record on real stocks. The record covers only yearly series of "
    "fished stocks, with a fishing lag of 1 and no observation error. Run a backtest to test it "
    "on your own data."
)


def line(model: str | None) -> str:
    """``model`` is None for one that was not in the backtest."""
    if model is None:
        return (
            "This model has no track record on real stocks; "
            f"{either('ecomar.recommended', '--recommended')}, with its own prior, gives one that has."
        )
    skill = "better" if SCORE[model] < 1 else "worse"
    record = (
        f"On 100 real stocks this model forecast {skill} than a random walk (score {SCORE[model]:.2f}), "
        f"and its 90% intervals held {COVERAGE[model]:.0%} of outcomes six to ten years on"
    )
    return (
        f"{record}."
        if model == "recommended"
        else (f"{record}; use {either('ecomar.recommended', '--recommended')} instead.")
    )
