"""What the ground, decks and tunnels do to a link. It is the same for every model."""
