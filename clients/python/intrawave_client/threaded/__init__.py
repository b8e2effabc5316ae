"""The clients for plain synchronous code."""
