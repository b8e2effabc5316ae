"""The routes. They translate between the wire and the service, and hold no logic of their own."""
