"""gRPC: messages in, calls on a run, messages out. It holds no physics."""
