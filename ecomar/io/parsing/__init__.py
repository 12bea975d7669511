"""What the readers of input tables share: headings, times, stocks and checked series."""
