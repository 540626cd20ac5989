"""A TraCI port that stands in for SUMO and for veins_launchd."""
