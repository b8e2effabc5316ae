"""What has changed: a watch for each term of the model."""
