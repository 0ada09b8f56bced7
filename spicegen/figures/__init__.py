"""What a response does, and the limits on it, for one response or a batch. It knows no kinds."""
