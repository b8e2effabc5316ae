"""What a client says and keeps. No sockets, threads or tasks: `threaded` and `aio` bring those."""
