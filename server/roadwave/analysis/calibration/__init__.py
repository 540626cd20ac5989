"""Compares models with a drive test (`scoring.score`), and fits a model to a drive test (`fit.calibrate`).

Nothing here knows any particular model. Each model says what can be fitted in it; see `roadwave.models.fitting`.
"""
