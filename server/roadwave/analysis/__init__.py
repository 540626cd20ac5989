"""Tools that use a simulation: calibration, coverage, export, figures and inspection."""
