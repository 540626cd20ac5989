"""The laws of propagation, one a file. They know no map."""
