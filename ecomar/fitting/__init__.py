"""The model and the fit that users hold: fitting, diagnosing, refitting, saving and loading."""
