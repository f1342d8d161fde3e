"""What fitting returns, and its predictions and storage."""
