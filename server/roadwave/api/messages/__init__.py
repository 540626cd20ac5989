"""Converts between the messages of channel.proto and the objects of the core."""
