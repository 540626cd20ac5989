"""The gRPC service, the runs of TraCI clients, and the HTTP pages. They hold no physics."""
