"""The rhythms in sliding windows."""
