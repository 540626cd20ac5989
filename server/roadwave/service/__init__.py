"""The gRPC service and the HTTP pages. They turn messages into calls on a simulation, and hold no physics."""
