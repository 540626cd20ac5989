"""Stubs generated from proto/roadwave/v1/channel.proto by `make generate`."""
