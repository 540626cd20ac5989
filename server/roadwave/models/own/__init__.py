"""Runs a model that a user has written in plain Python, as a file or in a package. docs/own-model.md is its manual.

`source` loads the user's code, and `definition` checks what the code defines. `model` is the ChannelModel. It calls the
user's functions through `calling`, with the arguments that `user_links` and `user_scene` define.
"""
