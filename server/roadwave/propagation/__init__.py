"""The formulas of radio propagation, with one topic in each file. Nothing in this folder knows about maps."""
