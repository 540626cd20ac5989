"""Constants that the client shares with the server's command line."""

DEFAULT_ADDRESS = "127.0.0.1:50051"
NOT_ON_WINDOWS = (
    "Roadwave's server does not run on Windows. Run it in WSL with Ubuntu 24.04, or from the Docker image. "
    "A client here can then connect to it"
)
