"""Each benchmark times Roadwave and a baseline in turn, in one run, and reports their ratio."""
