"""How per-link code is compiled, cached and spread over threads."""
