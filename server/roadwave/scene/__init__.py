"""The fixed obstacles and one tick's nodes, as immutable arrays with their R-trees."""
