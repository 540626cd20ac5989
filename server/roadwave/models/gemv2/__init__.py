"""GEMV² (Boban, Barros, Tonguz), with its variant for stations (Aygun, Boban, Vilela, Wyglinski).

docs/gemv2.md gives the formulas. A comment that starts with "Choice:" marks a point that the papers leave open, or at
which Roadwave differs from them. "The original program" is the authors' MATLAB program.

A link passes through these modules:

1. `model` shares the pairs among threads, and calls the compiled loop in `link_records`.
2. `path_loss` finds what obstructs the link, and applies the formula for that obstacle.
3. `nlos_vehicle` has the formula behind vehicles, and `nlos_building` has the formula behind buildings. Behind
   buildings, rays are traced in four steps: `candidates`, `ray_construction`, `ray_obstruction` and `ray_sum`.
4. `small_scale` finds the σ of the link's fading.
5. On request, `paths` and `explanation` report how the link's gain came about.

`fitting` says which settings a calibration can fit.
"""
