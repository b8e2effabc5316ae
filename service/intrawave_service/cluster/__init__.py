"""How the nodes of a cluster find each other's streams, share news and choose one to lead."""
