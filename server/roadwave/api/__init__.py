"""Roadwave's API: the calls that a program can make.

`handlers` answers each call, and knows nothing of how the call has come. The gRPC service brings the calls from other
processes, and `library` brings them from the same process.
"""
