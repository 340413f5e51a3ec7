"""The three published simulation studies."""
