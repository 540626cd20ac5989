"""The Sphinx extensions of this site. Each file has one job."""
