"""Pictures of maps, links, models, fits and coverage."""
