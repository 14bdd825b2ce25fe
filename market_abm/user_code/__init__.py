"""A user's own functions and classes: loading them, looking inside them, and telling whether they have changed."""
