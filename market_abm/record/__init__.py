"""What a run keeps: its prices and errors in bounded memory, and its ties."""
