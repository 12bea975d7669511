"""Communities under environmental noise: trajectories, extinction risk and MEVP."""
