"""GEMV² (Boban, Barros, Tonguz), with its variant for stations (Aygun, Boban, Vilela, Wyglinski)."""
