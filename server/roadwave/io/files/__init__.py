"""Reads text, XML and CSV files however people have saved them, and writes output files safely."""
