"""What the server and its clients agree on."""

DEFAULT_ADDRESS = "127.0.0.1:50051"
