"""Map readers and repair: files in, obstacles out."""
