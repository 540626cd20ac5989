"""Opening simulations from files or for clients, and keeping them."""
