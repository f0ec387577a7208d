"""From a variable of a user's own model, and draws of that model, to the path behind it."""
