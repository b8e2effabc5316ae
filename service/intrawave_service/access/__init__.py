"""Who may do what: tokens, and what each one grants."""
