"""The runs whose SUMO is driven by a TraCI client."""
