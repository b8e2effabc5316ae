"""Working with a server: naming streams, pacing their samples, and requests over HTTP."""
