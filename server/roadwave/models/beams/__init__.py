"""Beam tracing by triangular expansion (Fortune 1996; Bungiu and others 2014), with a scattered part."""
