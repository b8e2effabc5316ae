"""What a request passes before any route: TLS, the bounds on connections and bodies, and the guard."""
