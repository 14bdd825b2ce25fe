"""Users' own tables of valuations, in the formats and spellings that people really save."""
