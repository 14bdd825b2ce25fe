"""`explore`: the search for the worst way to break ties."""
