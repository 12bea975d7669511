"""The MAR(1) model: its structure, regression design, parameters and prior."""
