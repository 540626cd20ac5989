"""Channel models: links of a scene in, gains out."""
