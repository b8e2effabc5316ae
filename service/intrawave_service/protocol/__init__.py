"""What clients and the server say to each other: the messages, their limits, and the inputs that they become."""
