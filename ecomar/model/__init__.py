"""What is estimated, and from which data: terms, time steps, design, parameters and prior."""
