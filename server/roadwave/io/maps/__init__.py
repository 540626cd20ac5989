"""Loads a map: files go in, and buildings, foliage and terrain come out.

Begin with `load.py`. Its five steps are in `steps`, and they use `readers`, `repairs` and `heights`.
"""
